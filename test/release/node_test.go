//go:build release

package release

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

// Many keys and metrics appear only once a node has something to say, so each version runs the whole mesh.
func TestWhatRunningNodesReportRemains(t *testing.T) {
	forEachRelease(t, func(t *testing.T, old version) {
		asked := questionsOf(t, old)
		var promised surface
		if !t.Run("released", func(t *testing.T) { promised = asked.observe(t, old, completeFor(t, old)) }) {
			return
		}
		t.Logf("the release has %d names", len(promised))
		t.Run("today", func(t *testing.T) { asked.observe(t, today, func(s surface) error { return s.keeps(promised) }) })
	})
}

// questions are the ways in which a running node can be asked.
type questions struct{ commands, pages []string }

// questionsOf finds the version's commands that print JSON, and the paths that its manual gives for the metrics port.
func questionsOf(t *testing.T, v version) questions {
	q := questions{pages: captures("(?:`|:9977)(/[a-z/]+)`", read(t, v.path("docs/metrics.md")))}
	help := surface{}
	help.addHelp(t, v.meshd())
	for name := range help {
		q.commands = append(q.commands, captures(`^meshd (\S+) --json$`, name)...)
	}
	return q
}

// captures lists what the pattern's first group matches in the text, once each.
func captures(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	slices.Sort(found)
	return slices.Compact(found)
}

// observe runs the version, and gathers what its nodes report until there is enough.
func (q questions) observe(t *testing.T, v version, enough func(surface) error) surface {
	m := newMesh(t, v, 7, "tree")
	members, stranger := m.Nodes[:6], m.Nodes[6]
	m.air.Connect(members[1], stranger)
	stranger.Meshd = v.meshd()
	stranger.Start()
	s := surface{}
	labtest.Eventually(t, func() error {
		for _, n := range members {
			if err := q.ask(n, s); err != nil {
				return err
			}
		}
		return enough(s)
	})
	return s
}

func (q questions) ask(n *lab.Node, s surface) error {
	for _, command := range q.commands {
		// The doctor prints its findings and then fails, if one is an error.
		text, err := n.Run(command, "--json", "--config", n.ConfigPath())
		if text == "" {
			return err
		}
		if err := s.addJSON(command, text); err != nil {
			return err
		}
		if command == "doctor" {
			if err := s.addChecks(text); err != nil {
				return err
			}
		}
	}
	for _, path := range q.pages {
		if err := s.addPage(n, path); err != nil {
			return err
		}
	}
	return nil
}

// addChecks adds the names of the doctor's checks that passed. The others come and go with the state of the mesh.
func (s surface) addChecks(text string) error {
	var findings []struct{ Level, Check string }
	err := json.Unmarshal([]byte(text), &findings)
	for _, finding := range findings {
		if finding.Level == "ok" {
			s.add("the doctor's passed check "+finding.Check, "check")
		}
	}
	return err
}

// get returns a page of the node's own metrics port, and its media type.
func get(n *lab.Node, path string) (page, mediaType string, err error) {
	client := http.Client{Timeout: labtest.Patience, Transport: &http.Transport{DialContext: n.Dial, DisableKeepAlives: true}}
	response, err := client.Get("http://127.0.0.1:9977" + path)
	if err != nil {
		return "", "", err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return "", "", fmt.Errorf("%v answers GET %s with %s", n, path, response.Status)
	}
	body, err := io.ReadAll(response.Body)
	mediaType, _, _ = strings.Cut(response.Header.Get("Content-Type"), ";")
	return string(body), mediaType, err
}

func (s surface) addPage(n *lab.Node, path string) error {
	page, mediaType, err := get(n, path)
	if err != nil {
		return err
	}
	s.add("GET "+path, mediaType)
	if mediaType == "application/json" {
		return s.addJSON(path, page)
	}
	if path == "/metrics" {
		s.addMetrics(page)
	}
	return nil
}

var (
	typeLine   = regexp.MustCompile(`(?m)^# TYPE (\S+) (\S+)$`)
	seriesLine = regexp.MustCompile(`(?m)^(\w+)\{(.*)\} \S+$`)
	labelPair  = regexp.MustCompile(`(\w+)="([^"]*)"`)
)

// addMetrics adds each metric, its labels, and those of their values that a query could name on any mesh.
func (s surface) addMetrics(page string) {
	for _, metric := range typeLine.FindAllStringSubmatch(page, -1) {
		s.add(metric[1], metric[2])
	}
	for _, series := range seriesLine.FindAllStringSubmatch(page, -1) {
		for _, pair := range labelPair.FindAllStringSubmatch(series[2], -1) {
			metric, label, value := series[1], pair[1], pair[2]
			s.add(fmt.Sprintf("%s{%s}", metric, label), "label")
			if _, err := netip.ParseAddr(value); err != nil && metric != "meshd_build_info" {
				s.add(fmt.Sprintf("%s{%s=%q}", metric, label, value), "label value")
			}
		}
	}
}

// completeFor returns a check for what the version could show and has not shown yet: the metrics in its manual, and the
// JSON keys in its source. Without it, a name that is slow to appear would go unchecked.
func completeFor(t *testing.T, v version) func(surface) error {
	wanted := append(captures("`(meshd_\\w+)`", read(t, v.path("docs/metrics.md"))), jsonKeys(t, v)...)
	return func(s surface) error {
		shown := map[string]bool{}
		for name := range s {
			shown[name[strings.LastIndex(name, ".")+1:]] = true
		}
		if unseen := slices.DeleteFunc(slices.Clone(wanted), func(name string) bool { return shown[name] }); len(unseen) > 0 {
			return fmt.Errorf("nothing in this mesh makes %s show %v", v.name, unseen)
		}
		return nil
	}
}

// jsonKeys lists the JSON tags of the packages that speak for a running node, wherever the version keeps them.
func jsonKeys(t *testing.T, v version) []string {
	var source strings.Builder
	for _, path := range append(v.glob(t, "internal/*/*.go"), v.glob(t, "internal/*/*/*.go")...) {
		if reporting.MatchString(path) && !strings.HasSuffix(path, "_test.go") {
			source.WriteString(read(t, path))
		}
	}
	keys := captures(`json:"(\w+)`, source.String())
	if len(keys) == 0 {
		t.Fatalf("%s has no JSON tags in files that match %v", v.name, reporting)
	}
	return keys
}

var reporting = regexp.MustCompile(`/(report|netjson|doctor)/\w+\.go$`)
