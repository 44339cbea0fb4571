package radio

import (
	"errors"
	"slices"
	"time"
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

// Stations returns the current readings, and a Change if there is one to report. A peer that
// was not asked about this time has its last reading, aged. There are no readings while it backs off.
//
// With no peers the driver is not asked, so that a lone node's empty list is never taken for a fault.
func (r *Radio) Stations(now time.Time, peers []Peer) ([]Station, *Change) {
	if r.path != "" {
		readings, condition, err := readFile(r.path, r.name)
		r.file = readings
		return readings.stations, r.signalHealth.observe(condition, err)
	}
	if len(peers) == 0 {
		r.joined, r.rate, r.answers = false, 0, nil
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

	r.follow(peers)
	began := r.clock()
	answers, fresh, err := r.ask(now)
	now = now.Add(r.clock().Sub(began))
	if err == nil && len(answers) == 0 && !fresh {
		return nil, nil // the driver is slow, and has yet to be asked
	}
	stations, condition := r.judge(now, answers, fresh, err)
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
	answers, err := r.askAll(now)
	stations, condition := r.judge(now, answers, true, err)
	return stations, condition, err
}

// ask returns the answers for the stations that the driver knows, and whether all of them are of this moment.
func (r *Radio) ask(now time.Time) (answers []answer, fresh bool, err error) {
	fresh, err = r.askPeers(now)
	if err != nil {
		r.answers = nil
		return nil, false, err
	}
	answers = slices.DeleteFunc(slices.Clone(r.answers), func(a answer) bool { return !a.listed })
	if len(answers) > 0 || !r.stationTime.ready(now) {
		return answers, fresh, nil
	}
	// A client's only station is its access point, which still gives the channel a bit rate.
	answers, err = r.askAll(now)
	return answers, true, err
}

// judge decides what to believe.
func (r *Radio) judge(now time.Time, answers []answer, fresh bool, err error) ([]Station, Condition) {
	r.rate = 0
	switch {
	case errors.Is(err, errNotWireless):
		return nil, NotWireless
	case err != nil:
		return nil, DriverError
	case len(answers) == 0:
		return nil, NoStations
	}
	stations := make([]Station, len(answers))
	reportsSignal, shared := false, false
	for i, a := range answers {
		stations[i] = a.aged(now)
		reportsSignal, shared = reportsSignal || a.Signal.Known, shared || a.shared
	}
	r.rate = meanRate(stations) // a rate shared by all peers still describes the channel
	if fresh && reportsSignal && !shared {
		r.sameSignal.observe(now, stations) // only levels of one moment can be compared
	}
	switch {
	case shared:
		for i, s := range stations {
			stations[i] = Station{MAC: s.MAC}
		}
		return stations, SameSignal
	case !reportsSignal:
		return stations, NoSignal
	case r.sameSignal.detected:
		for i := range stations {
			stations[i].Signal = Signal{}
		}
		return stations, SameSignal
	}
	return stations, Working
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
