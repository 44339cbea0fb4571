// Package tomlkeys reads a TOML file into typed fields. Its errors give the line, the key, the value and what is allowed.
package tomlkeys

import (
	"fmt"

	"github.com/pelletier/go-toml/v2/unstable"
)

// A Key is one setting, bound to its field.
type Key struct {
	Name    string // in full, with dots
	allowed string
	reset   func()
	set     func(*unstable.Node) error
	value   func() any
	field   any // the pointer that Bind was given
	copy    func(from Key)
	list    *list   // the list of tables that the key belongs in, if any
	family  *family // the named tables for whose keys it stands, if any
}

// Bind ties a name to a field, its default and its kind.
func Bind[T any](name string, field *T, byDefault T, k Kind[T]) Key {
	return Key{
		Name: name, allowed: k.allowed, field: field,
		reset: func() { *field = byDefault },
		value: func() any { return *field },
		copy:  func(from Key) { *field = *from.field.(*T) },
		set: func(n *unstable.Node) (err error) {
			*field, err = k.parse(n)
			return err
		},
	}
}

// Value is what the field of a key from Bind holds now.
func (k Key) Value() any { return k.value() }

// Under moves keys into a table.
func Under(table string, keys []Key) []Key {
	for i := range keys {
		keys[i].Name = table + "." + keys[i].Name
	}
	return keys
}

// Reset gives every field its default.
func Reset(keys []Key) {
	for _, k := range keys {
		k.reset()
	}
}

// Lines says where the keys of a file, or of one table in a list, were given.
type Lines struct {
	file  string
	start int
	of    map[string]int
}

// Has reports whether the key was given.
func (l Lines) Has(name string) bool { return l.of[name] != 0 }

// Refuse returns an error at the last of the keys that were given, or else at the table's head.
func (l Lines) Refuse(problem string, names ...string) error {
	line := l.start
	for _, name := range names {
		line = max(line, l.of[name])
	}
	return Mistake{l.file, line, problem}
}

// A Mistake is an error at a place in a file.
type Mistake struct {
	File    string
	Line    int // 0 for the file as a whole
	Problem string
}

func (m Mistake) Error() string {
	if m.Line == 0 {
		return fmt.Sprintf("%s: %s", m.File, m.Problem)
	}
	return fmt.Sprintf("%s:%d: %s", m.File, m.Line, m.Problem)
}

// Overlay returns a function that copies the values that were given, between two bindings of the same keys.
func (l Lines) Overlay(to, from []Key) func() {
	var given []int
	for i, k := range from {
		if l.Has(k.Name) {
			given = append(given, i)
		}
	}
	return func() {
		for _, i := range given {
			to[i].copy(from[i])
		}
	}
}

// Table is one of a list of tables.
type Table[T any] struct {
	Value T
	Lines
}

type list struct {
	name string
	most int
	add  func(Lines) []Key
}

// Tables returns the keys of a list of tables, each written as [[name]]. Those from keysOf are already under the name.
func Tables[T any](name string, most int, tables *[]*Table[T], keysOf func(*T) []Key) []Key {
	l := &list{name, most, func(lines Lines) []Key {
		table := &Table[T]{Lines: lines}
		*tables = append(*tables, table)
		keys := keysOf(&table.Value)
		Reset(keys)
		return keys
	}}
	keys := keysOf(new(T))
	for i := range keys {
		keys[i].list = l
	}
	return keys
}
