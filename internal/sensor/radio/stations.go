package radio

import (
	"errors"
	"time"

	"github.com/mdlayher/wifi"
)

// staleAfter spans many beacons. The kernel keeps a silent
// station's last signal for a minute in ad hoc mode, and half an hour under 802.11s.
const staleAfter = 5 * time.Second

// Signal is a received level, or the lack of one.
type Signal struct {
	DBm   float64 // negative; meaningful only if Known
	Known bool
}

func signalOf(dBm float64) Signal {
	if dBm >= 0 || dBm < -127 {
		return Signal{}
	}
	return Signal{DBm: dBm, Known: true}
}

// Station is what is known of one peer. A signal file gives only MAC and Signal.
type Station struct {
	MAC      [6]byte
	Signal   Signal
	Inactive time.Duration // since the peer was last heard, so at least the age of Signal
	TxRate   uint64        // bit/s; 0 if unknown

	// Cumulative. They wrap, start over when the driver forgets the peer, and stay 0 if it does not count.
	TxPackets, TxRetries, TxFailed uint32
}

// Stations returns the current readings, and a Change if there is one to report.
// It returns no readings while it backs off.
//
// hasNeighbors says whether any node is heard on the interface. Only then is the
// driver asked, so that a lone node's empty list is never taken for a fault.
func (r *Radio) Stations(now time.Time, hasNeighbors bool) ([]Station, *Change) {
	if r.signalFile != "" {
		stations, condition, err := readSignalFile(r.signalFile)
		return stations, r.signalHealth.observe(condition, err)
	}
	if !hasNeighbors {
		r.joined, r.rate = false, 0
		if r.signalHealth.last == NoStations {
			r.stationRetry.until = time.Time{}
		}
		return nil, nil
	}
	if now.Sub(r.lookedUp) >= linkLifetime {
		if _, err := r.link(now); err != nil {
			return nil, r.signalHealth.observe(NoInterface, err)
		}
	}
	if r.stationRetry.waiting(now) {
		return nil, nil
	}

	stations, condition, err := r.listStations(now)
	r.joined, r.rate = len(stations) > 0, meanRate(stations)
	switch {
	case condition == Working, condition == SameSignal && r.sameSignal.recovering():
		r.stationRetry = backoff{}
	case r.joined:
		r.stationRetry.extend(now, longestWaitWithCounts)
	default:
		r.stationRetry.extend(now, longestWait)
	}
	return stations, r.signalHealth.observe(condition, err)
}

// Probe reads the stations once, and says what came of it.
func Probe(name, signalFile string) ([]Station, Condition, error) {
	if signalFile != "" {
		return readSignalFile(signalFile)
	}
	r, now := New(name, ""), time.Now()
	defer r.Close()
	if _, err := r.link(now); err != nil {
		return nil, NoInterface, err
	}
	return r.listStations(now)
}

func (r *Radio) listStations(now time.Time) ([]Station, Condition, error) {
	var infos []*wifi.StationInfo
	err := r.query(func(d driver, ifi *wifi.Interface) (err error) {
		infos, err = d.StationInfo(ifi)
		return err
	})
	switch {
	case errors.Is(err, errNotWireless):
		return nil, NotWireless, err
	case err != nil:
		return nil, DriverError, err
	}

	stations := make([]Station, 0, len(infos))
	reportsSignal := false
	for _, info := range infos {
		if len(info.HardwareAddr) != len(Station{}.MAC) {
			continue
		}
		s := stationOf(info)
		reportsSignal = reportsSignal || s.Signal.Known
		if s.Inactive > staleAfter {
			s.Signal = Signal{}
		}
		stations = append(stations, s)
	}
	switch {
	case len(stations) == 0:
		return nil, NoStations, nil
	case !reportsSignal:
		return stations, NoSignal, nil
	case r.sameSignal.observe(now, stations):
		for i := range stations {
			stations[i].Signal = Signal{}
		}
		return stations, SameSignal, nil
	}
	return stations, Working, nil
}

// stationOf undoes the library's use of int, which turns large values negative on 32-bit CPUs.
func stationOf(info *wifi.StationInfo) Station {
	return Station{
		MAC:       [6]byte(info.HardwareAddr),
		Signal:    signalOf(float64(info.Signal)), // not the average, which trails by a second or more
		Inactive:  info.Inactive,
		TxRate:    uint64(uint(info.TransmitBitrate)),
		TxPackets: uint32(info.TransmittedPackets),
		TxRetries: uint32(info.TransmitRetries),
		TxFailed:  uint32(info.TransmitFailed),
	}
}

func meanRate(stations []Station) uint64 {
	var sum, count uint64
	for _, s := range stations {
		if s.TxRate > 0 && s.Inactive <= staleAfter {
			sum, count = sum+s.TxRate, count+1
		}
	}
	return sum / max(count, 1)
}
