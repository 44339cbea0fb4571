package topology

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"meshd/internal/config/textfile"
)

const maxNameBytes = 200

// document covers both formats, which differ only in where they put a link's quality.
type document struct {
	Metric     json.RawMessage
	Nodes      []json.RawMessage
	Links      []json.RawMessage
	Collection []document
}

type rawLink struct {
	Source, Target json.RawMessage
	Type           string
	SourceTQ       json.RawMessage `json:"source_tq"`
	TargetTQ       json.RawMessage `json:"target_tq"`
	Cost           json.RawMessage
	Properties     struct {
		Type        string
		DeliveryOut json.RawMessage `json:"delivery_out"`
		DeliveryIn  json.RawMessage `json:"delivery_in"`
		// OLSR's link quality is of what the source receives.
		NLQ json.RawMessage `json:"neighbor_link_quality"`
		LQ  json.RawMessage `json:"link_quality"`
	}
}

type builder struct {
	Graph
	places map[string]int
}

// Parse reads a meshnet-lab file, a NetJSON NetworkGraph, or a NetworkCollection of them. Errors call the text file.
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
	b := builder{places: map[string]int{}}
	if err := b.add(d); err != nil {
		return Graph{}, fmt.Errorf("%s: %w", file, err)
	}
	if len(b.Links) == 0 {
		return Graph{}, fmt.Errorf(`%s: has no links; allowed: a NetJSON or meshnet-lab file, such as {"links": [{"source": 0, "target": 1}]}`, file)
	}
	return b.Graph, nil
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
	for i, raw := range d.Nodes {
		var node struct{ ID json.RawMessage }
		if err := json.Unmarshal(raw, &node); err != nil {
			return fmt.Errorf("nodes[%d]: %w", i, explain(err))
		}
		if _, err := b.place("id", node.ID); err != nil {
			return fmt.Errorf("nodes[%d]: %w", i, err)
		}
	}
	for i, raw := range d.Links {
		if err := b.addLink(raw, strings.Contains(strings.ToLower(string(d.Metric)), "etx")); err != nil {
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

func (b *builder) addLink(raw json.RawMessage, etx bool) (err error) {
	var r rawLink
	if err := json.Unmarshal(raw, &r); err != nil {
		return explain(err)
	}
	l := Link{Type: r.Type}
	if l.Type == "" {
		l.Type = r.Properties.Type
	}
	if l.Source, err = b.place("source", r.Source); err != nil {
		return err
	}
	if l.Target, err = b.place("target", r.Target); err != nil {
		return err
	}
	byDefault := 1.0
	if text := scalar(r.Cost); etx && text != "" {
		cost, ok := textfile.Decimal(text, "")
		if !ok || cost < 0 {
			return fmt.Errorf("wrong cost %s; allowed: an ETX, such as 1.5", textfile.Quote(text))
		}
		byDefault = 1 / math.Sqrt(max(cost, 1))
	}
	if l.Out, err = quality(byDefault, r.SourceTQ, r.Properties.DeliveryOut, r.Properties.NLQ); err != nil {
		return err
	}
	if l.In, err = quality(byDefault, r.TargetTQ, r.Properties.DeliveryIn, r.Properties.LQ); err != nil {
		return err
	}
	if l.Source != l.Target { // maps list a link between two of a node's own radios
		b.Links = append(b.Links, l)
	}
	return nil
}

// scalar returns a string's contents, nothing for null, and anything else as it was written.
func scalar(raw json.RawMessage) (s string) {
	if json.Unmarshal(raw, &s) != nil {
		return string(raw)
	}
	return s
}

// place finds or adds the node. To it, 7, 7.0 and "7" are the same.
func (b *builder) place(key string, raw json.RawMessage) (int, error) {
	name := scalar(raw)
	if name == "" {
		return 0, fmt.Errorf("%s is missing", key)
	}
	if !utf8.Valid(raw) { // decoding would make two such names one
		return 0, fmt.Errorf("%s is not UTF-8; save the file as that", key)
	}
	_, notNumber := strconv.ParseFloat(string(raw), 64)
	if raw[0] != '"' && notNumber != nil || len(name) > maxNameBytes {
		return 0, fmt.Errorf("%s = %s: wrong value; allowed: a number, or a string of up to %d bytes", key, textfile.Quote(name), maxNameBytes)
	}
	if notNumber == nil {
		name = strings.TrimSuffix(name, ".0")
	}
	if _, known := b.places[name]; !known {
		b.places[name], b.Names = len(b.Names), append(b.Names, name)
	}
	return b.places[name], nil
}

// quality takes the first that is given.
func quality(byDefault float64, candidates ...json.RawMessage) (float64, error) {
	for _, raw := range candidates {
		if text := scalar(raw); text != "" {
			share, ok := textfile.Decimal(text, "")
			if !ok || share < 0 || share > 1 {
				return 0, fmt.Errorf("wrong quality %s; allowed: a number from 0 to 1", textfile.Quote(text))
			}
			return share, nil
		}
	}
	return byDefault, nil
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
