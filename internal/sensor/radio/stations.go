package radio

import (
	"cmp"
	"errors"
	"time"

	"golang.org/x/sys/unix"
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

// Station is what is known of one peer.
type Station struct {
	MAC      [6]byte
	Signal   Signal
	Inactive time.Duration // since the peer was last heard, so at least the age of Signal
	TxRate   uint64        // bit/s of the last try; 0 if unknown

	// Cumulative. They wrap, start over when the driver forgets the peer, and stay 0 if it does not count.
	// They count frames, further tries of those frames, and frames given up.
	TxPackets, TxRetries, TxFailed uint32
}

// forgetRate is for a peer that has been sent nothing, whose rate is only where rate control starts.
func (s *Station) forgetRate() { s.TxRate = 0 }

func (s *Station) forgetStaleSignal() {
	if s.Inactive > staleAfter {
		s.Signal = Signal{}
	}
}

// Stations returns the current readings, and a Change if there is one to report.
// It returns no readings while it backs off.
//
// hasNeighbors says whether any node is heard on the interface. Only then is the
// driver asked, so that a lone node's empty list is never taken for a fault.
func (r *Radio) Stations(now time.Time, hasNeighbors bool) ([]Station, *Change) {
	if r.path != "" {
		readings, condition, err := readFile(r.path, r.name)
		r.file = readings
		return readings.stations, r.signalHealth.observe(condition, err)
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
	r.joined = len(stations) > 0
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

// Probe reads the stations once, and says what came of it. With a file, an empty name stands for every interface.
func Probe(name, path string) ([]Station, Condition, error) {
	if path != "" {
		readings, condition, err := readFile(path, name)
		return readings.stations, condition, err
	}
	r, now := New(name, ""), time.Now()
	defer r.Close()
	if _, err := r.link(now); err != nil {
		return nil, NoInterface, err
	}
	return r.listStations(now)
}

func (r *Radio) listStations(now time.Time) ([]Station, Condition, error) {
	r.rate = 0
	replies, err := r.query(unix.NL80211_CMD_GET_STATION)
	switch {
	case errors.Is(err, errNotWireless):
		return nil, NotWireless, err
	case err != nil:
		return nil, DriverError, err
	}

	if !r.quirkKnown {
		r.quirk, r.quirkKnown = quirkOf(r.driver.name(r.name)), true
	}
	stations := make([]Station, 0, len(replies))
	reportsSignal, shared := false, false
	for _, reply := range replies {
		mac, info := reply[unix.NL80211_ATTR_MAC], attributesOf(reply[unix.NL80211_ATTR_STA_INFO])
		if len(mac) != len(Station{}.MAC) {
			continue
		}
		s := stationOf([6]byte(mac), info)
		reportsSignal = reportsSignal || s.Signal.Known
		shared = shared || r.quirk == sharedFigures && !info.has(unix.NL80211_STA_INFO_INACTIVE_TIME)
		s.forgetStaleSignal()
		r.quirk.correctCounters(&s)
		stations = append(stations, s)
	}
	r.rate = meanRate(stations) // a rate shared by all peers still describes the channel
	switch {
	case len(stations) == 0:
		return nil, NoStations, nil
	case shared:
		for i, s := range stations {
			stations[i] = Station{MAC: s.MAC}
		}
		return stations, SameSignal, nil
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

func stationOf(mac [6]byte, info attributes) Station {
	rate := attributesOf(info[unix.NL80211_STA_INFO_TX_BITRATE])
	s := Station{
		MAC:       mac,
		Signal:    signalOf(float64(int8(info.number(unix.NL80211_STA_INFO_SIGNAL)))), // not the average, which trails by a second or more
		Inactive:  info.milliseconds(unix.NL80211_STA_INFO_INACTIVE_TIME),
		TxRate:    100_000 * uint64(cmp.Or(rate.number(unix.NL80211_RATE_INFO_BITRATE32), rate.number(unix.NL80211_RATE_INFO_BITRATE))),
		TxPackets: info.number(unix.NL80211_STA_INFO_TX_PACKETS),
		TxRetries: info.number(unix.NL80211_STA_INFO_TX_RETRIES),
		TxFailed:  info.number(unix.NL80211_STA_INFO_TX_FAILED),
	}
	if info.has(unix.NL80211_STA_INFO_TX_PACKETS) && s.TxPackets == 0 {
		s.forgetRate()
	}
	return s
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
