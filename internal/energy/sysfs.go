package energy

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"meshd/internal/config/textfile"
)

// levels stand in for the charge of a battery that has only capacity_level.
var levels = map[string]float64{"Critical": 0.05, "Low": 0.15, "Normal": 0.6, "High": 0.85, "Full": 1}

// power sums up the entries of the power supply class.
type power struct {
	batteries []battery
	failure   error // of the first battery that gave no figure

	online, offline             bool // some external supply is
	charging, full, discharging bool // some battery is
}

type battery struct {
	*supply
	ratio float64
}

func readSysfs(dir string) (Reading, error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return Reading{}, err
	}
	var p power
	for _, entry := range entries {
		if !entry.Type().IsRegular() {
			p.add(&supply{dir: filepath.Join(dir, entry.Name()), read: textfile.Read})
		}
	}
	return p.reading()
}

func (p *power) add(s *supply) {
	if s.word("scope") == "Device" {
		return
	}
	kind := s.word("type")
	isBattery := kind == "Battery" || kind == "UPS"
	if isBattery || kind == "" || kind == "Unknown" {
		if s.word("present") == "0" {
			return
		}
		// An entry of no known type is a battery if it has a charge, or fails to give one.
		if ratio, ok := s.ratio(); ok {
			p.batteries = append(p.batteries, battery{s, ratio})
			p.addStatus(s)
			return
		}
		if isBattery || s.failure != nil {
			p.failure = cmp.Or(p.failure, s.failure,
				fmt.Errorf("%s has no usable capacity, energy_now, charge_now or capacity_level", s.dir))
			p.addStatus(s)
			return
		}
	}
	if online, ok := s.number("online"); ok {
		p.online = p.online || online > 0
		p.offline = p.offline || online == 0
	}
}

func (p *power) addStatus(s *supply) {
	switch s.word("status") {
	case "Charging":
		p.charging = true
	case "Full":
		p.full = true
	case "Discharging":
		p.discharging = true
	}
}

func (p *power) reading() (Reading, error) {
	// "Full" lingers after the plug is pulled, so a supply that says it is offline overrules it.
	mains := p.online || !p.discharging && (p.charging || p.full && !p.offline)
	switch {
	case len(p.batteries) > 0:
		return Reading{Source: Battery, Ratio: combine(p.batteries), Mains: mains}, nil
	case p.failure != nil:
		return Reading{Mains: mains}, p.failure
	}
	return Reading{Source: NoBattery, Mains: true}, nil
}

// combine weighs batteries by size if all give it in one unit, and else equally.
func combine(batteries []battery) float64 {
	if len(batteries) == 1 {
		return batteries[0].ratio
	}
	mean := func(weight func(battery) float64) (float64, bool) {
		var held, total float64
		for _, b := range batteries {
			w := weight(b)
			if w == 0 {
				return 0, false
			}
			held, total = held+w*b.ratio, total+w
		}
		return held / total, true
	}
	for _, unit := range units {
		if ratio, ok := mean(func(b battery) float64 { return b.size(unit) }); ok {
			return ratio
		}
	}
	ratio, _ := mean(func(battery) float64 { return 1 })
	return ratio
}

var units = []string{"energy", "charge"}

// A supply is one entry. Its files are read only as needed, since each may cost a bus transfer.
type supply struct {
	dir     string
	read    func(path string, limit int) (string, error)
	failure error // the first, other than a missing file
}

func (s *supply) ratio() (float64, bool) {
	if percent, ok := s.number("capacity"); ok {
		return min(percent/100, 1), true
	}
	for _, unit := range units {
		if now, ok := s.number(unit + "_now"); ok {
			if size := s.size(unit); size > 0 {
				return min(now/size, 1), true
			}
		}
	}
	ratio, ok := levels[s.word("capacity_level")]
	return ratio, ok
}

// size is 0 if unknown.
func (s *supply) size(unit string) float64 {
	size, _ := s.number(unit + "_full")
	if size == 0 {
		size, _ = s.number(unit + "_full_design")
	}
	return size
}

func (s *supply) number(name string) (float64, bool) {
	word := s.word(name)
	if word == "" {
		return 0, false
	}
	n, err := strconv.ParseUint(word, 10, 64)
	if err != nil {
		s.failure = cmp.Or(s.failure,
			fmt.Errorf("%s holds %s, not a whole number from 0 up", filepath.Join(s.dir, name), textfile.Quote(word)))
		return 0, false
	}
	return float64(n), true
}

// word is "" if the file cannot be read.
func (s *supply) word(name string) string {
	text, err := s.read(filepath.Join(s.dir, name), maxFileSize)
	if !errors.Is(err, fs.ErrNotExist) {
		s.failure = cmp.Or(s.failure, err)
	}
	return strings.TrimSpace(text)
}
