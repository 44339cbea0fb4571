package topology

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"meshd/internal/config/textfile"
)

const maxNameBytes = 200

// document covers all the formats, which share their outline.
type document struct {
	Protocol, Metric json.RawMessage
	Nodes            []json.RawMessage
	Links            []json.RawMessage
	Collection       []document
}

type builder struct {
	Graph
	places map[string]int    // by id
	owners map[string]string // the id of the listed node that has an id or alias
	absent map[int]bool      // those that are listed, and are no working node

	// These lead to warnings.
	unlisted    []string
	unreadCosts map[string]bool
	fixedPoint  bool
}

// Parse reads a meshnet-lab file, a meshviewer.json, a NetJSON NetworkGraph, or a NetworkCollection of them. Errors call the text file.
func Parse(file, text string) (Graph, error) {
	data := withoutComments(text)
	var d document
	if err := json.Unmarshal(data, &d); err != nil {
		offset := int64(len(data))
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			offset = syntax.Offset
		} else if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
			offset = wrong.Offset
		}
		line := 1 + bytes.Count(data[:max(offset-1, 0)], []byte("\n"))
		if err = explain(err); !utf8.Valid(data) {
			err = fmt.Errorf("%w; the file is not UTF-8, so save it as that", err)
		}
		return Graph{}, fmt.Errorf("%s:%d: %w", file, line, err)
	}
	b := builder{places: map[string]int{}, owners: map[string]string{}, absent: map[int]bool{}, unreadCosts: map[string]bool{}}
	b.findOwners(d)
	if err := b.add(d); err != nil {
		return Graph{}, fmt.Errorf("%s: %w", file, err)
	}
	b.warn(file)
	g := b.keep(func(node int) bool { return !b.absent[node] })
	if len(g.Links) == 0 && len(b.Links) > 0 {
		return Graph{}, fmt.Errorf("%s: has no link between two nodes that are online", file)
	}
	if len(g.Links) == 0 {
		return Graph{}, fmt.Errorf(`%s: has no links; allowed: a NetJSON, meshviewer or meshnet-lab file, such as {"links": [{"source": 0, "target": 1}]}`, file)
	}
	return g, nil
}

// explain leaves Go's types out of an error.
func explain(err error) error {
	wrong, ok := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case !ok:
		return fmt.Errorf("not valid JSON: %w", err)
	case wrong.Field == "":
		return fmt.Errorf("wrong type (%s); allowed: an object", wrong.Value)
	}
	return fmt.Errorf("%s: wrong type (%s)", strings.ToLower(wrong.Field), wrong.Value)
}

func (b *builder) add(d document) error {
	from := source{protocol: strings.ToLower(scalar(d.Protocol)), metric: strings.ToLower(scalar(d.Metric))}
	for i, raw := range d.Nodes {
		if err := b.addNode(raw, &from); err != nil {
			return fmt.Errorf("nodes[%d]: %w", i, err)
		}
	}
	links := make([]rawLink, len(d.Links))
	for i, raw := range d.Links {
		if err := json.Unmarshal(raw, &links[i]); err != nil {
			return fmt.Errorf("links[%d]: %w", i, explain(err))
		}
	}
	from.fixedPoint = from.etx() && inFixedPoint(links)
	b.fixedPoint = b.fixedPoint || from.fixedPoint
	for i, link := range links {
		if err := b.addLink(link, from); err != nil {
			return fmt.Errorf("links[%d]: %w", i, err)
		}
	}
	for i, member := range d.Collection {
		if err := b.add(member); err != nil {
			return fmt.Errorf("collection[%d].%w", i, err)
		}
	}
	return nil
}

func (b *builder) warn(file string) {
	add := func(format string, args ...any) {
		b.Warnings = append(b.Warnings, file+": "+fmt.Sprintf(format, args...))
	}
	if len(b.Offline) > 0 {
		add("nodes that are offline, and left out: %d", len(b.Offline))
	}
	if len(b.unlisted) > 0 {
		add("ends of links that are no listed node, and count as nodes of their own: %d, such as %s", len(b.unlisted), textfile.Quote(b.unlisted[0]))
	}
	if b.fixedPoint {
		add("its ETX costs are read as olsrd's, in which %d is perfect", etxScale)
	}
	if len(b.unreadCosts) > 1 {
		add("its costs differ, but only the metrics ETX and TQ tell of loss, so these links count as perfect")
	}
}

// scalar returns a string's contents, nothing for null, and anything else as it was written.
func scalar(raw json.RawMessage) (s string) {
	if json.Unmarshal(raw, &s) != nil {
		return string(raw)
	}
	return s
}

// withoutComments blanks out comments and trailing commas, which editors allow, and keeps every line where it was.
func withoutComments(text string) []byte {
	data, comma := []byte(text), -1
	for i := 0; i < len(text); i++ {
		closer := ""
		switch rest := text[i:]; {
		case rest[0] == '#' || strings.HasPrefix(rest, "//"):
			closer = "\n"
		case strings.HasPrefix(rest, "/*"):
			closer = "*/"
		case rest[0] == '"':
			for i++; i < len(text) && text[i] != '"'; i++ {
				if text[i] == '\\' {
					i++
				}
			}
			comma = -1
		case rest[0] == ',':
			comma = i
		case rest[0] > ' ':
			if comma >= 0 && (rest[0] == ']' || rest[0] == '}') {
				data[comma] = ' '
			}
			comma = -1
		}
		if closer != "" {
			comment, _, _ := strings.Cut(text[i:], closer)
			for end := min(i+len(comment)+len(closer), len(text)); i < end; i++ {
				if data[i] != '\n' {
					data[i] = ' '
				}
			}
			i--
		}
	}
	return data
}
