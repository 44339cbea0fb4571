package config

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"

	"meshd/internal/proto/motion"
)

var errValue = errors.New("wrong value")

// A key is one setting, bound to its field in a Config.
type key struct {
	name    string
	allowed string
	reset   func()
	set     func(*unstable.Node) error
}

// setting lists the types that a field of Config can have.
type setting interface {
	~string | ~bool | ~int | ~uint8 | ~uint16 | ~uint32 | ~float64 | []string | []netip.Addr | []netip.Prefix |
		netip.Addr | netip.Prefix | netip.AddrPort | motion.Point
}

// A kind turns a raw TOML value into a checked T.
type kind[T setting] struct {
	allowed string
	parse   func(*unstable.Node) (T, error)
}

func bind[T setting](name string, field *T, byDefault T, k kind[T]) key {
	return key{
		name:    name,
		allowed: k.allowed,
		reset:   func() { *field = byDefault },
		set: func(n *unstable.Node) (err error) {
			*field, err = k.parse(n)
			return err
		},
	}
}

func (k kind[T]) because(reason string) kind[T] {
	k.allowed += " (" + reason + ")"
	return k
}

func valid(ok bool) error {
	if !ok {
		return errValue
	}
	return nil
}

func wrongType(n *unstable.Node) error {
	return fmt.Errorf("wrong type (%s)", strings.ToLower(n.Kind.String()))
}

// scalar takes only the given TOML types, and hands their text to parse.
func scalar[T setting](allowed string, parse func(string) (T, error), types ...unstable.Kind) kind[T] {
	return kind[T]{allowed, func(n *unstable.Node) (zero T, _ error) {
		if !slices.Contains(types, n.Kind) {
			return zero, wrongType(n)
		}
		return parse(string(n.Data))
	}}
}

func text[T setting](allowed string, parse func(string) (T, error)) kind[T] {
	return scalar(allowed, parse, unstable.String)
}

// optional reads "" as the zero T.
func optional[T setting](k kind[T]) kind[T] {
	return kind[T]{k.allowed + `, or ""`, func(n *unstable.Node) (zero T, _ error) {
		if n.Kind == unstable.String && len(n.Data) == 0 {
			return zero, nil
		}
		return k.parse(n)
	}}
}

func oneOf[T ~string](choices ...T) kind[T] {
	return text(fmt.Sprintf("one of %q", choices), func(s string) (T, error) {
		return T(s), valid(slices.Contains(choices, T(s)))
	})
}

func boolean() kind[bool] {
	return scalar("true or false", strconv.ParseBool, unstable.Bool)
}

func integer[T ~int | ~uint8 | ~uint16 | ~uint32](least, most T) kind[T] {
	return scalar(fmt.Sprintf("a whole number from %d to %d", least, most), func(s string) (T, error) {
		n, err := strconv.ParseInt(s, 0, 64)
		return T(n), valid(err == nil && n >= int64(least) && n <= int64(most))
	}, unstable.Integer)
}

func number(least, most float64) kind[float64] {
	return scalar(fmt.Sprintf("a decimal number from %g to %g", least, most), func(s string) (float64, error) {
		n, err := strconv.ParseFloat(s, 64)
		return n, valid(err == nil && n >= least && n <= most)
	}, unstable.Float, unstable.Integer)
}

func list(allowed string, check func([]string) error) kind[[]string] {
	return listOf(allowed, func(items []string) ([]string, error) { return items, check(items) })
}

func listOf[T setting](allowed string, parse func([]string) (T, error)) kind[T] {
	return kind[T]{allowed, func(n *unstable.Node) (zero T, _ error) {
		if n.Kind != unstable.Array {
			return zero, wrongType(n)
		}
		var items []string
		for it := n.Children(); it.Next(); {
			if it.Node().Kind != unstable.String {
				return zero, wrongType(it.Node())
			}
			items = append(items, string(it.Node().Data))
		}
		return parse(items)
	}}
}
