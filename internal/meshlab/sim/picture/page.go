package picture

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"strings"
)

//go:embed page
var sources embed.FS

// scripts share one scope, in this order.
var scripts = []string{
	"dom", "history", "paths", "modes", "camera", "labels", "map", "gestures", "panel", "plots", "player", "live", "main",
}

func source(name string) string {
	text, err := sources.ReadFile("page/" + name)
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

// page returns what goes before and after the recording. That must come from encoding/json, which escapes
// every <, so that no name can end its element. Only a live page may connect, and only to its own server.
func page(live bool) (before, after string) {
	style, script := "\n"+source("page.css"), ""
	for _, name := range scripts {
		script += "\n" + source(name+".js")
	}
	policy := "default-src 'none'; script-src " + digest(script) + "; style-src " + digest(style) +
		"; img-src data:; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
	if live {
		policy += "; connect-src 'self'"
	}
	fill := strings.NewReplacer("{{.Policy}}", policy, "{{.Style}}", style, "{{.Script}}", script)
	before, after, _ = strings.Cut(source("page.html"), "{{.Recording}}")
	return fill.Replace(before), fill.Replace(after)
}
