// Package mappage is the live map at / on the metrics port. The page itself holds nothing of the mesh: the browser
// reads nodes.json and trace.json beside it, which are a report.Mesh and a report.Trace.
package mappage

import (
	"embed"
	"io"
	"net/http"

	"meshd/internal/ops/drawing"
)

//go:embed page
var sources embed.FS

// Serve sends the page. It is put together for each request, so that it takes no memory in between.
func Serve(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "frame-ancestors 'none'") // the page's own policy cannot say this
	w.Header().Set("X-Content-Type-Options", "nosniff")
	page := drawing.Page{Files: sources, Scripts: []string{"mesh", "places", "panel", "main"}, Connects: true}
	_, _ = io.WriteString(w, page.HTML()) // fails only if the client has gone
}
