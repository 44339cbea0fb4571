// Package energy reads a node's battery from sysfs or from a percentage file.
package energy

import (
	"fmt"

	"meshd/internal/config/textfile"
)

// Source says what a Reading rests on.
type Source uint8

// The sources.
const (
	Unknown   Source = iota // a battery that cannot be read, which is not an empty one
	NoBattery               // the node runs on mains
	Battery
)

func (s Source) String() string {
	return [...]string{"unknown", "no battery", "battery"}[s]
}

// Reading is the state of a node's power.
type Reading struct {
	Source Source
	Ratio  float64 // the charge, 0 to 1; meaningful only if Source is Battery
	Mains  bool
}

const (
	maxFileSize = 4 << 10
	// Fuel gauges overshoot when full. Far beyond that, the number is in some other unit.
	maxPercent = 120
)

// Read reads the percentage file, or the power supplies under sysfs if file is empty.
// It returns an error exactly when the source is Unknown. It takes as long as the driver does.
func Read(sysfs, file string) (Reading, error) {
	if file == "" {
		return readSysfs(sysfs)
	}
	text, err := textfile.Read(file, maxFileSize)
	if err != nil {
		return Reading{}, err
	}
	ratio, err := parsePercentage(file, text)
	if err != nil {
		return Reading{}, err
	}
	return Reading{Source: Battery, Ratio: ratio}, nil
}

func parsePercentage(file, text string) (float64, error) {
	ratio, found := 0.0, false
	for number, line := range textfile.Lines(text) {
		percent, ok := textfile.Decimal(line, "%")
		if found || !ok || percent < 0 || percent > maxPercent {
			return 0, fmt.Errorf("%s:%d: %s: the file must hold just one percentage from 0 to 100, such as 57",
				file, number, textfile.Quote(line))
		}
		ratio, found = min(percent/100, 1), true
	}
	if !found {
		return 0, fmt.Errorf("%s: holds no percentage", file)
	}
	return ratio, nil
}
