package topology

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"

	"meshd/internal/config/textfile"
)

const (
	// olsrd counts ETX in these parts, and some of its plugins print it so.
	etxScale = 1024
	// olsrd gives a broken link this ETX.
	etxBroken = 4096
)

type rawLink struct {
	Source, Target json.RawMessage
	Type           string
	SourceTQ       json.RawMessage `json:"source_tq"`
	TargetTQ       json.RawMessage `json:"target_tq"`
	Cost           json.RawMessage
	CostText       json.RawMessage `json:"cost_text"`
	Status         json.RawMessage
	Properties     struct {
		Type        string
		Status      json.RawMessage
		DeliveryOut json.RawMessage `json:"delivery_out"`
		DeliveryIn  json.RawMessage `json:"delivery_in"`
		// OLSR's link quality is of what the source receives.
		NeighborLinkQuality json.RawMessage `json:"neighbor_link_quality"`
		LinkQuality         json.RawMessage `json:"link_quality"`
		NLQ, LQ             json.RawMessage
	}
}

// source is what decides the meaning of one graph's numbers.
type source struct {
	protocol, metric string // in lower case
	meshviewer       bool
	fixedPoint       bool
}

func (s source) etx() bool { return strings.Contains(s.metric, "etx") }

// inFixedPoint reports whether the ETX costs are whole numbers, and most of them too high for any link that works.
func inFixedPoint(links []rawLink) bool {
	lead := 0
	for _, l := range links {
		switch cost, ok := textfile.Decimal(scalar(l.Cost), ""); {
		case !ok || cost == etxBroken:
		case cost != math.Trunc(cost):
			return false
		case cost >= etxScale:
			lead++
		default:
			lead--
		}
	}
	return lead > 0
}

func (r rawLink) down() bool {
	says := func(raw json.RawMessage, words ...string) bool {
		return slices.Contains(words, strings.ToLower(strings.TrimSpace(scalar(raw))))
	}
	return says(r.Status, "down") || says(r.Properties.Status, "down") || says(r.CostText, "infinite") || says(r.Cost, "inf", "infinite", "infinity")
}

// byCost is the delivery each way, or -1 if the cost does not tell it.
func (s source) byCost(r rawLink) (float64, error) {
	text := scalar(r.Cost)
	cost, ok := textfile.Decimal(text, "")
	if s.fixedPoint {
		cost /= etxScale
	}
	switch {
	case s.metric == "tq" && ok && cost >= 1: // batadv-vis writes 255/TQ
		return 1 / cost, nil
	case !s.etx() || text == "":
		return -1, nil
	case !ok || cost < 0:
		return 0, fmt.Errorf("wrong cost %s; allowed: an ETX, such as 1.5", textfile.Quote(text))
	case cost >= etxBroken:
		return 0, nil
	}
	return 1 / math.Sqrt(max(cost, 1)), nil
}

// addLink keeps a link that is down, with no delivery.
func (b *builder) addLink(r rawLink, from source) (err error) {
	l := Link{Type: cmp.Or(r.Type, r.Properties.Type)}
	if l.Source, err = b.end("source", r.Source); err != nil {
		return err
	}
	if l.Target, err = b.end("target", r.Target); err != nil {
		return err
	}
	if !r.down() {
		if l.Out, l.In, err = b.delivery(r, from); err != nil {
			return err
		}
	}
	if l.Source != l.Target { // maps list a link between two of a node's own radios
		b.Links = append(b.Links, l)
	}
	return nil
}

func (b *builder) end(key string, raw json.RawMessage) (int, error) {
	name, err := identifier(key, raw)
	if err != nil {
		return 0, err
	}
	if _, known := b.places[name]; !known && b.owners[name] == "" && len(b.owners) > 0 {
		b.unlisted = append(b.unlisted, name)
	}
	return b.place(name), nil
}

func (b *builder) delivery(r rawLink, from source) (out, in float64, err error) {
	byCost, err := from.byCost(r)
	if err != nil {
		return 0, 0, err
	}
	p := r.Properties
	if out, err = quality(shareOr(p.NLQ, byCost), r.SourceTQ, p.DeliveryOut, p.NeighborLinkQuality); err != nil {
		return 0, 0, err
	}
	if in, err = quality(shareOr(p.LQ, byCost), r.TargetTQ, p.DeliveryIn, p.LinkQuality); err != nil {
		return 0, 0, err
	}
	if out < 0 && in < 0 && scalar(r.Cost) != "" {
		b.unreadCosts[scalar(r.Cost)] = true
	}
	if from.meshviewer { // Yanic writes 0 for an end that has not reported, and batman-adv lists no link that works one way only
		out, in = cmp.Or(out, max(in, 0)), cmp.Or(in, max(out, 0))
	}
	return math.Abs(out), math.Abs(in), nil // what is unknown is perfect
}

// shareOr reads a key that some tools give another scale.
func shareOr(raw json.RawMessage, byDefault float64) float64 {
	if share, err := quality(byDefault, raw); err == nil {
		return share
	}
	return byDefault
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
