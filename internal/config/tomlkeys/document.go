package tomlkeys

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"meshd/internal/config/textfile"
)

// A document walks TOML's syntax tree, which unlike a decoded struct knows the line of every value.
type document struct {
	file   string
	text   string
	keys   []Key
	lines  Lines // of the keys outside lists
	open   map[*list]entry
	counts map[*list]int
	met    map[*family][]string

	// The walk has come to this offset, which follows that many line ends.
	offset   uint32
	lineEnds int
}

// entry is the latest table of a list.
type entry struct {
	keys  []Key
	lines Lines
}

// Read sets every key: to its value in the text, or else to its default. Errors call the text file.
func Read(file, text string, keys []Key) (Lines, error) {
	Reset(keys)
	d := document{file: file, text: text, keys: keys, lines: Lines{file, 0, map[string]int{}}, open: map[*list]entry{}, counts: map[*list]int{}}
	d.met = map[*family][]string{}
	// The full decoder's time grows with the square of the number of different keys, so it sees none that the walk refuses.
	accepted, refusal := d.walk()
	if err := cmp.Or(d.checkSyntax(accepted), refusal); err != nil {
		return Lines{}, err
	}
	return d.lines, nil
}

func (d *document) at(line int, problem string) error {
	return Mistake{d.file, line, problem}
}

// checkSyntax runs the full decoder, which also finds keys and tables that are defined twice.
func (d *document) checkSyntax(text string) error {
	err := toml.Unmarshal([]byte(text), &struct{}{})
	if err == nil {
		return nil
	}
	reason := printable(strings.TrimPrefix(err.Error(), "toml: "))
	located, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return fmt.Errorf("%s: not valid TOML: %s", d.file, reason)
	}
	number, column := located.Position()
	line := strings.Split(d.text, "\n")[number-1]
	// The library names a character, such as a pasted curly quote, by its first byte.
	if rest := line[min(column-1, len(line)):]; rest != "" {
		whole, _ := utf8.DecodeRuneInString(rest)
		reason = strings.Replace(reason, fmt.Sprintf("%#U", rest[0]), fmt.Sprintf("%#U", whole), 1)
	}
	line = strings.TrimSpace(line)
	problem := fmt.Sprintf("%s: not valid TOML: %s", printable(line), reason)

	// The usual cause is a value without its quotes or brackets.
	name, _, _ := strings.Cut(line, "=")
	for _, k := range d.keys {
		if strings.HasSuffix("."+k.Name, "."+strings.TrimSpace(name)) {
			return d.at(number, problem+"; allowed: "+k.allowed)
		}
	}
	return d.at(number, problem)
}

// walk stops at the first key or table that it refuses, and returns the text above that line. Bad syntax leaves the text whole.
func (d *document) walk() (accepted string, err error) {
	var p unstable.Parser
	var table string
	for p.Reset([]byte(d.text)); p.NextExpression(); {
		n := p.Expression()
		if n.Kind == unstable.KeyValue {
			err = d.assign(table, n)
		} else {
			table, err = d.enter(n)
		}
		if err != nil {
			key := n.Key()
			key.Next()
			return d.text[:strings.LastIndexByte(d.text[:key.Node().Raw.Offset], '\n')+1], err
		}
	}
	return d.text, p.Error()
}

// enter begins a table, and returns what the names of its keys start with.
func (d *document) enter(n *unstable.Node) (table string, err error) {
	name, line, _ := d.locate("", n)
	if err := d.meet(name); err != nil {
		return "", d.at(line, fmt.Sprintf("[%s]: %v", printable(name), err))
	}
	switch l := d.listNamed(name); {
	case l != nil && n.Kind == unstable.ArrayTable:
		err = d.extend(l, line)
	case l != nil:
		err = d.at(line, fmt.Sprintf("[%s]: a list of tables; write [[%[1]s]]", name))
	case len(d.keysUnder(name)) == 0:
		err = d.at(line, fmt.Sprintf("[%s]: unknown table; %s", printable(name), d.suggestTable(name)))
	case n.Kind == unstable.ArrayTable:
		err = d.at(line, fmt.Sprintf("[[%s]]: not a list of tables; write [%[1]s]", name))
	}
	return name + ".", err
}

func indexOf(keys []Key, name string) int {
	return slices.IndexFunc(keys, func(k Key) bool { return k.Name == name })
}

func (d *document) listNamed(name string) *list {
	for _, k := range d.keys {
		if k.list != nil && k.list.name == name {
			return k.list
		}
	}
	return nil
}

// extend begins the next table of a list.
func (d *document) extend(l *list, line int) error {
	if d.counts[l]++; d.counts[l] > l.most {
		return d.at(line, fmt.Sprintf("[[%s]]: too many; allowed: up to %d", l.name, l.most))
	}
	lines := Lines{d.file, line, map[string]int{}}
	d.open[l] = entry{l.add(lines), lines}
	return nil
}

// assign stores one key = value, or all of those in an inline table.
func (d *document) assign(table string, n *unstable.Node) error {
	name, line, end := d.locate(table, n)
	value := n.Value()
	written := strings.TrimLeft(d.text[end:n.Raw.Offset+n.Raw.Length], " \t=")
	refuse := func(problem string) error {
		return d.at(line, fmt.Sprintf("%s = %s: %s", printable(name), printable(written), problem))
	}

	if err := d.meet(name); err != nil {
		return refuse(err.Error())
	}
	if i := indexOf(d.keys, name); i >= 0 {
		k, in := d.keys[i], entry{d.keys, d.lines}
		if k.list != nil {
			if in = d.open[k.list]; in.keys == nil {
				return refuse(fmt.Sprintf("belongs under a [[%s]]", k.list.name))
			}
		}
		in.lines.of[name] = line
		if err := in.keys[indexOf(in.keys, name)].set(value); err != nil {
			return refuse(fmt.Sprintf("%v; allowed: %s", err, k.allowed))
		}
		return nil
	}
	if l := d.listNamed(name); l != nil {
		return refuse(fmt.Sprintf("a list of tables; write each as [[%s]]", name))
	}
	members := d.keysUnder(name)
	if len(members) == 0 || d.isFamily(name) && value.Kind == unstable.Array {
		return refuse("unknown key; " + d.suggestKey(name))
	}
	if value.Kind != unstable.InlineTable {
		return refuse("this is a table; allowed: " + strings.Join(members, ", "))
	}
	for it := value.Children(); it.Next(); {
		if err := d.assign(name+".", it.Node()); err != nil {
			return err
		}
	}
	return nil
}

// locate returns the full dotted name of a node's key, its line, and the offset at which it ends. Nodes must come in order.
func (d *document) locate(table string, n *unstable.Node) (name string, line int, end uint32) {
	var parts []string
	for it := n.Key(); it.Next(); {
		part := string(it.Node().Data)
		if strings.Contains(part, ".") { // to TOML, "a.b" is not a.b
			part = `"` + part + `"`
		}
		parts = append(parts, part)
		end = it.Node().Raw.Offset + it.Node().Raw.Length
	}
	d.lineEnds += strings.Count(d.text[d.offset:end], "\n")
	d.offset = end
	return table + strings.Join(parts, "."), 1 + d.lineEnds, end
}

// printable leaves plain, short text as it was written, and quotes the rest.
func printable(s string) string {
	quoted := textfile.Quote(s)
	if quoted == `"`+strings.ReplaceAll(s, `"`, `\"`)+`"` {
		return s
	}
	return quoted
}
