package tomlkeys

import (
	"fmt"
	"slices"
	"strings"
)

// family is a set of tables whose names the file chooses, such as interface.wg0.
type family struct {
	prefix string // with its dot
	most   int
	add    func(name string) ([]Key, error)
}

// Named returns the keys of the tables table.NAME, of which the file may have so many. Each is appended to tables when it is
// first met, as made by newTable, which may refuse the name. The keys from keysOf are not yet under the table's name.
func Named[T any](table string, most int, tables *[]*T, newTable func(name string) (*T, error), keysOf func(*T) []Key) []Key {
	f := &family{table + ".", most, func(name string) ([]Key, error) {
		made, err := newTable(name)
		if err != nil {
			return nil, err
		}
		*tables = append(*tables, made)
		return keysOf(made), nil
	}}
	keys := Under(table+".NAME", keysOf(new(T)))
	for i := range keys {
		keys[i].family = f
	}
	return keys
}

// meet adds the keys of the named table that a key or a table lies in, if that is new.
func (d *document) meet(name string) error {
	i := slices.IndexFunc(d.keys, func(k Key) bool { return k.family != nil && strings.HasPrefix(name, k.family.prefix) })
	if i < 0 {
		return nil
	}
	f := d.keys[i].family
	written, bare := firstPart(strings.TrimPrefix(name, f.prefix))
	if slices.Contains(d.met[f], written) {
		return nil
	}
	if len(d.met[f]) == f.most {
		return fmt.Errorf("too many; allowed: up to %d", f.most)
	}
	keys, err := f.add(bare)
	if err != nil {
		return err
	}
	Reset(keys)
	d.met[f], d.keys = append(d.met[f], written), slices.Concat(Under(f.prefix+written, keys), d.keys)
	return nil
}

// firstPart takes a name as locate gives it, in which a part that holds a dot is in quotes.
func firstPart(name string) (written, bare string) {
	if inner, _, quoted := strings.Cut(strings.TrimPrefix(name, `"`), `"`); quoted && name[0] == '"' && strings.Contains(inner, ".") {
		return `"` + inner + `"`, inner
	}
	bare, _, _ = strings.Cut(name, ".")
	return bare, bare
}

// isFamily reports whether the name is that under which named tables lie.
func (d *document) isFamily(name string) bool {
	return slices.ContainsFunc(d.keys, func(k Key) bool { return k.family != nil && k.family.prefix == name+"." })
}
