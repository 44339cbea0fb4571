// Package drawing is what the daemon's map and the simulator's page share: the scripts and style that draw a mesh in a
// browser, and the making of one file from them. The browser does all the work, even the layout, so a router does none.
package drawing

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"strings"
)

//go:embed page
var shared embed.FS

// sharedScripts come before a page's own. All have one scope.
var sharedScripts = []string{"dom", "names", "modes", "camera", "labels", "layout", "critical", "gestures", "map"}

// Page is a web page that draws a mesh.
type Page struct {
	// Files has page/page.css, the scripts, and page/page.html with the marks {{.Policy}}, {{.Style}} and {{.Script}}.
	Files embed.FS
	// Scripts are named without ".js", in the order in which they run.
	Scripts []string
	// Connects lets the page make requests, and only of its own server.
	Connects bool
}

// HTML returns the page as one file, whose content security policy allows no script or style but its own.
func (p Page) HTML() string {
	style := source(shared, "drawing.css") + source(p.Files, "page.css")
	script := scripts(shared, sharedScripts) + scripts(p.Files, p.Scripts)
	policy := "default-src 'none'; script-src " + digest(script) + "; style-src " + digest(style) +
		"; img-src data:; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
	if p.Connects {
		policy += "; connect-src 'self'"
	}
	return strings.NewReplacer("{{.Policy}}", policy, "{{.Style}}", style, "{{.Script}}", script).Replace(source(p.Files, "page.html"))
}

func scripts(files embed.FS, names []string) string {
	var texts []string
	for _, name := range names {
		texts = append(texts, source(files, name+".js"))
	}
	return strings.Join(texts, "")
}

func source(files embed.FS, name string) string {
	text, err := files.ReadFile("page/" + name)
	if err != nil {
		panic(err)
	}
	// Browsers hash a script after they have changed its line ends.
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
