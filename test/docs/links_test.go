// Package docs_test checks that the manual holds together.
package docs_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const checkout = "../.."

var (
	link        = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	source      = regexp.MustCompile(`src: ([^,]*), dst: /usr/share/doc/`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation = regexp.MustCompile(`[^a-z0-9_ -]`)
)

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func pages(t *testing.T, pattern string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(checkout, pattern))
	if len(paths) == 0 {
		t.Fatalf("nothing matches %s: %v", pattern, err)
	}
	return paths
}

// anchors names a page's headings as GitHub does.
func anchors(page string) (names []string) {
	for _, match := range heading.FindAllStringSubmatch(page, -1) {
		names = append(names, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return names
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	for _, page := range slices.Concat(pages(t, "*.md"), pages(t, "docs/*.md"), pages(t, "internal/meshlab/sim/testdata/*.md")) {
		for _, match := range link.FindAllStringSubmatch(read(t, page), -1) {
			target, anchor := page, match[2]
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(page), match[1])
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if anchor != "" && !slices.Contains(anchors(read(t, target)), anchor) {
				t.Errorf("%s: %s has no heading %s", page, target, anchor)
			}
		}
	}
}

func TestTheDebianPackageHasWhatTheManualLinksTo(t *testing.T) {
	var packaged []string
	for _, match := range source.FindAllStringSubmatch(read(t, checkout+"/deploy/debian/nfpm.yaml"), -1) {
		paths, err := filepath.Glob(filepath.Join(checkout, match[1]))
		if err != nil {
			t.Fatal(err)
		}
		packaged = append(packaged, paths...)
	}
	for _, page := range slices.Concat(pages(t, "README.md"), pages(t, "docs/*.md")) {
		for _, match := range link.FindAllStringSubmatch(read(t, page), -1) {
			if match[1] != "" && !slices.Contains(packaged, filepath.Join(filepath.Dir(page), match[1])) {
				t.Errorf("%s links to %s, which the package lacks", page, match[1])
			}
		}
	}
}

func TestTheReadmeListsEveryPage(t *testing.T) {
	readme := read(t, checkout+"/README.md")
	for _, page := range pages(t, "docs/*.md") {
		if name := "docs/" + filepath.Base(page); !strings.Contains(readme, "("+name+")") {
			t.Errorf("it lacks %s", name)
		}
	}
}
