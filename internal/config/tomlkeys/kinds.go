package tomlkeys

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// ErrValue refuses a value for no other reason than that it is not among those allowed.
var ErrValue = errors.New("wrong value")

// A Kind turns a raw TOML value into a checked T.
type Kind[T any] struct {
	allowed string
	parse   func(*unstable.Node) (T, error)
}

// Because adds a reason to what is allowed.
func (k Kind[T]) Because(reason string) Kind[T] {
	k.allowed += " (" + reason + ")"
	return k
}

// Only narrows a kind to the values that pass a test, which allowed describes.
func (k Kind[T]) Only(allowed string, test func(T) bool) Kind[T] {
	return Kind[T]{allowed, func(n *unstable.Node) (T, error) {
		value, err := k.parse(n)
		if err != nil {
			return value, err
		}
		return value, Valid(test(value))
	}}
}

// Valid returns ErrValue unless ok.
func Valid(ok bool) error {
	if !ok {
		return ErrValue
	}
	return nil
}

func wrongType(n *unstable.Node) error {
	return fmt.Errorf("wrong type (%s)", strings.ToLower(n.Kind.String()))
}

// scalar takes only the given TOML types, and hands their text to parse.
func scalar[T any](allowed string, parse func(string) (T, error), types ...unstable.Kind) Kind[T] {
	return Kind[T]{allowed, func(n *unstable.Node) (zero T, _ error) {
		if !slices.Contains(types, n.Kind) {
			return zero, wrongType(n)
		}
		return parse(string(n.Data))
	}}
}

// Text takes a string.
func Text[T any](allowed string, parse func(string) (T, error)) Kind[T] {
	return scalar(allowed, parse, unstable.String)
}

// Optional reads "" as the zero T.
func Optional[T any](k Kind[T]) Kind[T] {
	return Kind[T]{k.allowed + `, or ""`, func(n *unstable.Node) (zero T, _ error) {
		if n.Kind == unstable.String && len(n.Data) == 0 {
			return zero, nil
		}
		return k.parse(n)
	}}
}

// OneOf takes one of a few strings.
func OneOf[T ~string](choices ...T) Kind[T] {
	return Text(fmt.Sprintf("one of %q", choices), func(s string) (T, error) {
		return T(s), Valid(slices.Contains(choices, T(s)))
	})
}

// Boolean takes true or false.
func Boolean() Kind[bool] {
	return scalar("true or false", strconv.ParseBool, unstable.Bool)
}

// Integer takes a whole number in a range.
func Integer[T ~int | ~uint8 | ~uint16 | ~uint32](least, most T) Kind[T] {
	return scalar(fmt.Sprintf("a whole number from %d to %d", least, most), func(s string) (T, error) {
		n, err := strconv.ParseInt(s, 0, 64)
		return T(n), Valid(err == nil && n >= int64(least) && n <= int64(most))
	}, unstable.Integer)
}

// Number takes any number in a range.
func Number(least, most float64) Kind[float64] {
	return scalar(fmt.Sprintf("a decimal number from %s to %s", decimal(least), decimal(most)), func(s string) (float64, error) {
		n, err := strconv.ParseFloat(s, 64)
		return n, Valid(err == nil && n >= least && n <= most)
	}, unstable.Float, unstable.Integer)
}

// List takes a list of strings that passes the check.
func List(allowed string, check func([]string) error) Kind[[]string] {
	return ListOf(allowed, func(items []string) ([]string, error) { return items, check(items) })
}

// ListOf takes a list of strings, and parses them together.
func ListOf[T any](allowed string, parse func([]string) (T, error)) Kind[T] {
	return listOf(allowed, parse, unstable.String)
}

// ListOfLabels is ListOf for strings and whole numbers, which it hands over as text.
func ListOfLabels[T any](allowed string, parse func([]string) (T, error)) Kind[T] {
	return listOf(allowed, parse, unstable.String, unstable.Integer)
}

func listOf[T any](allowed string, parse func([]string) (T, error), types ...unstable.Kind) Kind[T] {
	return Kind[T]{allowed, func(n *unstable.Node) (zero T, _ error) {
		if n.Kind != unstable.Array {
			return zero, wrongType(n)
		}
		var items []string
		for it := n.Children(); it.Next(); {
			if !slices.Contains(types, it.Node().Kind) {
				return zero, wrongType(it.Node())
			}
			items = append(items, string(it.Node().Data))
		}
		return parse(items)
	}}
}

// Labels takes one string or whole number, or a list of them, as text.
func Labels(allowed string) Kind[[]string] {
	label := scalar(allowed, func(s string) (string, error) { return s, nil }, unstable.String, unstable.Integer).parse
	return Kind[[]string]{allowed, func(n *unstable.Node) (items []string, _ error) {
		if n.Kind != unstable.Array {
			item, err := label(n)
			return []string{item}, err
		}
		for it := n.Children(); it.Next(); {
			item, err := label(it.Node())
			if err != nil {
				return nil, err
			}
			items = append(items, item)
		}
		return items, Valid(len(items) > 0)
	}}
}

// Convert turns what a kind takes into another type.
func Convert[From, To any](k Kind[From], convert func(From) To) Kind[To] {
	return Kind[To]{k.allowed, func(n *unstable.Node) (To, error) {
		value, err := k.parse(n)
		return convert(value), err
	}}
}

func decimal(n float64) string { return strconv.FormatFloat(n, 'f', -1, 64) }
