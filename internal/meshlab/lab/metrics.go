package lab

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

// Metrics maps each series, as printed (`meshd_mode{mode="power"}`), to its value.
type Metrics map[string]float64

// Metrics scrapes meshd's default address on the node's own loopback.
func (n *Node) Metrics() (Metrics, error) {
	client := http.Client{Timeout: patience, Transport: &http.Transport{DialContext: n.Dial, DisableKeepAlives: true}}
	response, err := client.Get("http://127.0.0.1:9977/metrics")
	if err != nil {
		return nil, fmt.Errorf("%v: %w", n, err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%v: the scrape was answered with %q", n, response.Status)
	}
	page, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, fmt.Errorf("%v: read metrics: %w", n, err)
	}
	return parseMetrics(string(page))
}

func parseMetrics(page string) (Metrics, error) {
	metrics := Metrics{}
	for line := range strings.Lines(page) {
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		space := strings.LastIndexByte(line, ' ')
		value, err := strconv.ParseFloat(line[space+1:], 64)
		if space < 0 || err != nil {
			return nil, fmt.Errorf("metric line %q is not a series and a number", line)
		}
		metrics[line[:space]] = value
	}
	return metrics, nil
}

// Sum adds up the series of one metric that have all the given labels, each
// written as `kind="hello"`, and reports whether there were any.
func (m Metrics) Sum(name string, labels ...string) (sum float64, found bool) {
	for series, value := range m {
		metric, present, _ := strings.Cut(series, "{")
		lacks := func(label string) bool { return !strings.Contains(","+present, ","+label) }
		if metric == name && !slices.ContainsFunc(labels, lacks) {
			sum, found = sum+value, true
		}
	}
	return sum, found
}
