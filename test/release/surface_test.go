//go:build release

package release

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// A surface is the names that users and their scripts rely on, each with its type. An empty type is unknown.
type surface map[string]string

// add does not let an unknown type replace a known one.
func (s surface) add(name, kind string) {
	if s[name] == "" {
		s[name] = kind
	}
}

// addJSON adds the path of every key in the document, such as "status.interfaces[].name".
func (s surface) addJSON(name, text string) error {
	var document any
	if err := json.Unmarshal([]byte(text), &document); err != nil {
		return fmt.Errorf("%s: %w in %q", name, err, text)
	}
	s.add(name, s.addKeys(name, document))
	return nil
}

// addKeys adds the keys within a value, and returns the value's own type.
func (s surface) addKeys(path string, value any) string {
	switch value := value.(type) {
	case map[string]any:
		for key, member := range value {
			s.add(path+"."+key, s.addKeys(path+"."+key, member))
		}
		return "object"
	case []any:
		for _, element := range value {
			s.addKeys(path+"[]", element)
		}
		return "array"
	case string:
		return "string"
	case float64:
		return "number"
	case bool:
		return "boolean"
	}
	return ""
}

// omit drops every name that contains one of the parts.
func (s surface) omit(parts ...string) {
	maps.DeleteFunc(s, func(name, _ string) bool {
		return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(name, part) })
	})
}

// keeps reports each name of the old surface that this one lacks, or has with another type.
func (s surface) keeps(old surface) error {
	if len(old) == 0 {
		return errors.New("nothing was read from the release, so there is nothing to compare")
	}
	var broken []error
	for _, name := range slices.Sorted(maps.Keys(old)) {
		kind, found := s[name]
		switch {
		case !found:
			broken = append(broken, fmt.Errorf("%s is gone", name))
		case kind != old[name] && kind != "" && old[name] != "":
			broken = append(broken, fmt.Errorf("%s was %q and is now %q", name, old[name], kind))
		}
	}
	return errors.Join(broken...)
}

// stillOffered fails the test unless today's surface keeps the release's.
func stillOffered(t *testing.T, old version, of func(*testing.T, version) surface) {
	t.Helper()
	promised := of(t, old)
	t.Logf("the release has %d names", len(promised))
	must(t, of(t, today).keeps(promised))
}

func TestASurfaceMayGrowButNotLoseOrRetypeAName(t *testing.T) {
	const released = `{"area": null, "routes": [{"cost": 10}]}`
	for document, want := range map[string]string{
		released: "<nil>",
		`{"area": {"size": 2}, "routes": [{"cost": null}], "more": 1}`: "<nil>",
		`{"routes": [{"cost": 10}]}`:                                   "page.area is gone",
		`{"area": null, "routes": [{"metric": 10}]}`:                   "page.routes[].cost is gone",
		`{"area": null, "routes": [{"cost": "10"}]}`:                   `page.routes[].cost was "number" and is now "string"`,
	} {
		old, now := surface{}, surface{}
		must(t, errors.Join(old.addJSON("page", released), now.addJSON("page", document)))
		if diff := cmp.Diff(want, fmt.Sprint(now.keeps(old))); diff != "" {
			t.Errorf("%s:\n%s", document, diff)
		}
	}
}
