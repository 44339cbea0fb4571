package maps

import (
	"fmt"
	"strings"

	"meshd/internal/ops/report"
)

// In a label, Graphviz reads backslashes and HTML's entities as well as the closing quote.
var labelEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, `&`, `&amp;`)

// graphviz draws gateways as boxes, problems in red, nodes that did not answer dashed, and links in use bold.
func graphviz(mesh report.Mesh) string {
	var dot strings.Builder
	dot.WriteString("graph mesh {\n\toverlap=false\n")
	for _, n := range mesh.Nodes {
		label, style := labelEscaper.Replace(report.Printable(n.Label())), ""
		if n.Name != "" {
			label += `\n` + n.Address.String()
		}
		if n.BatteryRatio != nil {
			label += fmt.Sprintf(`\nbattery %.0f%%`, 100**n.BatteryRatio)
		}
		if n.State != report.Answered {
			label, style = label+`\n`+labelEscaper.Replace(string(n.State)), " style=dashed"
		}
		if n.Gateway {
			style += " shape=box"
		}
		if n.ProblemCount > 0 {
			style += " color=red"
		}
		fmt.Fprintf(&dot, "\t\"%v\" [label=\"%s\"%s]\n", n.Address, label, style)
	}
	for _, l := range pairs(mesh) {
		style := ""
		if l.InUse {
			style = " style=bold"
		}
		fmt.Fprintf(&dot, "\t\"%v\" -- \"%v\" [label=%d%s]\n", l.From, l.To, l.Cost, style)
	}
	return dot.String() + "}\n"
}
