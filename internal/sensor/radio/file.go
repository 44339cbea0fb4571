package radio

import (
	"errors"
	"fmt"
	"math"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"meshd/internal/config/textfile"
)

const (
	maxFileSize = 64 << 10
	// No radio comes near this, so a larger figure is in the wrong unit.
	maxMbit = 100_000
)

// fileReadings is what a radio file says of one interface. A signal file is a radio file that gives only levels.
type fileReadings struct {
	stations []Station
	survey   survey // zero without a channel line
}

func readFile(path, iface string) (fileReadings, Condition, error) {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return fileReadings{}, FileUnreadable, err
	}
	readings, err := parseFile(path, text, iface)
	if err != nil {
		return readings, FileBadLine, err
	}
	return readings, Working, nil
}

// parseFile returns what the good lines say of an interface, or of all if iface is empty, and names the first bad line.
// The last line for each MAC wins, as does the last channel line.
func parseFile(path, text, iface string) (readings fileReadings, firstBad error) {
	position := map[[6]byte]int{}
	applies := true
	for number, line := range textfile.Lines(text) {
		var err error
		switch words := strings.Fields(line); strings.ToLower(words[0]) {
		case "interface":
			applies = len(words) == 2 && (iface == "" || words[1] == iface)
			if len(words) != 2 {
				err = errors.New(`want one name, such as "interface wlan0"`)
			}
		case "channel":
			var s survey
			s, err = parseChannel(words[1:])
			if err == nil && applies {
				readings.survey = s
			}
		default:
			var s Station
			s, err = parseStation(words)
			if err != nil || !applies {
				break
			}
			if i, seen := position[s.MAC]; seen {
				readings.stations[i] = s
			} else {
				position[s.MAC] = len(readings.stations)
				readings.stations = append(readings.stations, s)
			}
		}
		if err != nil && firstBad == nil {
			firstBad = fmt.Errorf("%s:%d: %s: %w", path, number, textfile.Quote(line), err)
		}
	}
	return readings, firstBad
}

func parseChannel(words []string) (survey, error) {
	p := parsePairs(words, "active_ms", "busy_ms")
	s := survey{active: p.milliseconds("active_ms"), busy: p.milliseconds("busy_ms")}
	if len(p.values) < 2 { // neither says anything without the other
		s = survey{}
	}
	return s, p.err
}

func parseStation(words []string) (Station, error) {
	mac, _ := net.ParseMAC(words[0])
	if len(mac) != len(Station{}.MAC) || len(words) == 1 {
		return Station{}, errors.New(`want a MAC address, a space and a level, such as "02:00:00:00:00:01 -67"`)
	}
	firstPair := slices.IndexFunc(words, func(word string) bool { return strings.Contains(word, "=") })
	if firstPair < 0 {
		firstPair = len(words)
	}
	// Scripts pass on the 0 that a driver gives for "no reading".
	dBm, ok := textfile.Decimal(strings.Join(words[1:firstPair], " "), "dBm")
	signal := signalOf(dBm)
	if !ok || !signal.Known && dBm != 0 {
		return Station{}, errors.New("want a level in dBm from -127 to below 0, or 0 for none, and then only key=value")
	}
	p := parsePairs(words[firstPair:], "tx_mbit", "tx_packets", "tx_retries", "tx_failed", "inactive_ms")
	s := Station{
		MAC: [6]byte(mac), Signal: signal, Inactive: p.milliseconds("inactive_ms"),
		TxRate: p.rate("tx_mbit"),
		// The kernel's counters wrap at 32 bits, and so do these.
		TxPackets: uint32(p.count("tx_packets")), TxRetries: uint32(p.count("tx_retries")), TxFailed: uint32(p.count("tx_failed")),
	}
	if _, counted := p.values["tx_packets"]; counted && p.count("tx_packets") == 0 {
		s.forgetRate()
	}
	s.forgetStaleSignal()
	return s, p.err
}

// pairs holds a line's key=value words, and the first fault found in them. A missing key reads as 0.
type pairs struct {
	values map[string]string
	err    error
}

func parsePairs(words []string, keys ...string) *pairs {
	p := &pairs{values: map[string]string{}}
	for _, word := range words {
		key, value, found := strings.Cut(word, "=")
		key = strings.ToLower(key)
		if !found || !slices.Contains(keys, key) {
			p.fail("want key=value, with no spaces and one of the keys %s, not %s", strings.Join(keys, ", "), textfile.Quote(word))
		} else if _, repeated := p.values[key]; repeated {
			p.fail("want %s only once", key)
		}
		p.values[key] = value
	}
	return p
}

func (p *pairs) fail(format string, args ...any) {
	if p.err == nil {
		p.err = fmt.Errorf(format, args...)
	}
}

func (p *pairs) count(key string) uint64 {
	text, given := p.values[key]
	n, err := strconv.ParseUint(text, 10, 64)
	if given && err != nil {
		p.fail("want %s to be a whole number from 0 up, in digits alone", key)
	}
	return n
}

func (p *pairs) milliseconds(key string) time.Duration {
	n := p.count(key)
	if n > math.MaxInt64/uint64(time.Millisecond) {
		p.fail("want %s in milliseconds, and this is centuries", key)
	}
	return time.Duration(n) * time.Millisecond
}

// rate converts Mbit/s to bit/s.
func (p *pairs) rate(key string) uint64 {
	text, given := p.values[key]
	if !given {
		return 0
	}
	mbit, ok := textfile.Decimal(text, "")
	if !ok || mbit < 0 || mbit > maxMbit {
		p.fail("want %s in Mbit/s, from 0 to %d", key, maxMbit)
		return 0
	}
	if _, decimals, _ := strings.Cut(text, ","); len(decimals) == 3 {
		p.fail("want %s with a decimal point, since this comma may part thousands", key)
	}
	return uint64(math.Round(mbit * 1e6))
}
