package picture

import (
	"embed"
	"strings"

	"meshd/internal/ops/drawing"
)

//go:embed page
var sources embed.FS

var scripts = []string{"units", "history", "paths", "scene", "panel", "plots", "player", "live", "main"}

// page returns what goes before and after the recording. That must come from encoding/json, which escapes
// every <, so that no name can end its element.
func page(live bool) (before, after string) {
	before, after, _ = strings.Cut(drawing.Page{Files: sources, Scripts: scripts, Connects: live}.HTML(), "{{.Recording}}")
	return before, after
}
