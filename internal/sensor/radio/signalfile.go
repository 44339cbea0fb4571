package radio

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"unicode"

	"meshd/internal/config/textfile"
)

const maxSignalFileSize = 64 << 10

func readSignalFile(path string) ([]Station, Condition, error) {
	text, err := textfile.Read(path, maxSignalFileSize)
	if err != nil {
		return nil, FileUnreadable, err
	}
	stations, err := parseSignals(path, text)
	if err != nil {
		return stations, FileBadLine, err
	}
	return stations, Working, nil
}

// parseSignals returns the good lines, of which the last for each MAC wins, and names the first bad one.
func parseSignals(path, text string) (stations []Station, firstBad error) {
	position := map[[6]byte]int{}
	for number, line := range textfile.Lines(text) {
		s, err := parseSignal(line)
		if err != nil {
			if firstBad == nil {
				firstBad = fmt.Errorf("%s:%d: %s: %w", path, number, textfile.Quote(line), err)
			}
			continue
		}
		if i, seen := position[s.MAC]; seen {
			stations[i] = s
			continue
		}
		position[s.MAC] = len(stations)
		stations = append(stations, s)
	}
	return stations, firstBad
}

func parseSignal(line string) (Station, error) {
	var mac net.HardwareAddr
	gap := strings.IndexFunc(line, unicode.IsSpace)
	if gap > 0 {
		mac, _ = net.ParseMAC(line[:gap])
	}
	if len(mac) != len(Station{}.MAC) {
		return Station{}, errors.New(`want a MAC address, a space and a level, such as "02:00:00:00:00:01 -67"`)
	}
	// Scripts pass on the 0 that a driver gives for "no reading".
	dBm, ok := textfile.Decimal(line[gap:], "dBm")
	signal := signalOf(dBm)
	if !ok || !signal.Known && dBm != 0 {
		return Station{}, errors.New("want a level in dBm from -127 to below 0")
	}
	return Station{MAC: [6]byte(mac), Signal: signal}, nil
}
