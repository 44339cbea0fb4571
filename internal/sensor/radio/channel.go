package radio

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/nl80211"
)

const (
	// NominalRate stands in where no station has a bit rate. It is the top rate of 802.11a and g, in bit/s.
	NominalRate = 54_000_000
	// Preambles, gaps and acknowledgments leave about this share of the bit rate for data.
	efficiency = 0.5
	// Surveys count whole milliseconds, and traffic comes in bursts.
	shortestInterval = time.Second
	// After this long, the node's own traffic says more of the channel than a slow driver's last survey.
	surveyLifetime = 30 * time.Second
)

// ChannelSource says what a Channel's Busy rests on.
type ChannelSource uint8

// The sources.
const (
	Unmeasured   ChannelSource = iota
	FromSurvey                 // all that the radio hears
	FromCounters               // only this node's own traffic
)

func (s ChannelSource) String() string {
	return [...]string{"unmeasured", "survey", "counters"}[s]
}

// Channel is the use of an interface's channel.
type Channel struct {
	Source ChannelSource
	Busy   float64 // the share of time, 0 to 1; meaningless if Unmeasured
	Rate   uint64  // bit/s, never 0: the stations' mean as Stations last saw it, or NominalRate

	Received uint64 // bit/s
}

// byteCounts is a reading of an interface's cumulative counters. The zero value is none.
type byteCounts struct {
	at     time.Time
	rx, tx uint64
}

// A survey is a reading of the cumulative times for which a radio was on its channel, and found it busy. The zero value is none.
type survey struct {
	at           time.Time
	active, busy time.Duration
	frequency    uint32
}

// Channel returns the channel's use since the last measurement, and a Change if there
// is one to report. Within a second of that measurement it repeats the result.
func (r *Radio) Channel(now time.Time) (Channel, *Change) {
	if now.Sub(r.counters.at) < shortestInterval {
		return r.channel, nil
	}
	link, err := r.link(now)
	if err != nil {
		return Channel{Rate: NominalRate}, nil
	}
	last := r.channel
	r.channel = Channel{Rate: cmp.Or(r.rate, meanRate(r.file.stations), NominalRate)}
	r.useCounters(now, link.Statistics)
	var change *Change
	if r.path != "" {
		change = r.useFileSurvey(now, last)
	} else {
		change = r.useSurvey(now, last)
	}
	return r.channel, change
}

func (r *Radio) useCounters(now time.Time, stats *netlink.LinkStatistics) {
	before := r.counters
	r.counters = byteCounts{at: now}
	if stats == nil {
		return
	}
	r.counters.rx, r.counters.tx = stats.RxBytes, stats.TxBytes
	if before.at.IsZero() || stats.RxBytes < before.rx || stats.TxBytes < before.tx {
		return
	}
	bits := 8 * float64(stats.RxBytes-before.rx+stats.TxBytes-before.tx)
	capacity := efficiency * float64(r.channel.Rate) * now.Sub(before.at).Seconds()
	r.channel.Source, r.channel.Busy = FromCounters, min(bits/capacity, 1)
	r.channel.Received = uint64(8 * float64(stats.RxBytes-before.rx) / now.Sub(before.at).Seconds())
}

func (r *Radio) useSurvey(now time.Time, last Channel) *Change {
	if !r.joined || !r.quirk.hasSurvey() {
		r.survey = survey{}
		return nil
	}
	if r.surveyRetry.waiting(now) {
		return nil
	}
	if !r.surveyTime.ready(now) {
		r.keepSurvey(last)
		return nil
	}
	before := r.survey
	var err error
	r.survey, err = r.readSurvey(now)
	if err == nil {
		if before.at.IsZero() || before.frequency != r.survey.frequency {
			return nil
		}
		var busy float64
		busy, err = driverBusyShare(before, r.survey)
		if err == nil {
			r.channel.Source, r.channel.Busy = FromSurvey, busy
			r.surveyRetry = backoff{}
			return r.surveyHealth.observe(Working, nil)
		}
	}
	r.surveyRetry.extend(now, longestWait)
	return r.surveyHealth.observe(NoSurvey, err)
}

// keepSurvey lets the last survey's result stand until there is a newer one.
func (r *Radio) keepSurvey(last Channel) {
	if last.Source == FromSurvey && r.counters.at.Before(r.survey.at.Add(surveyLifetime)) {
		r.channel.Source, r.channel.Busy = FromSurvey, last.Busy
	}
}

// useFileSurvey takes the file's channel line. Its writer keeps its own pace, so the last result stands until the line changes.
func (r *Radio) useFileSurvey(now time.Time, last Channel) *Change {
	before, after := r.survey, r.file.survey
	if after.active != 0 && after.active == before.active {
		if now.Sub(before.at) > staleAfter {
			return r.surveyHealth.observe(NoSurvey, errors.New("the file's active_ms does not advance"))
		}
		r.keepSurvey(last)
		return nil
	}
	r.survey = after
	r.survey.at = now
	if before.active == 0 || after.active == 0 {
		return nil
	}
	busy, err := busyShare(before, after)
	if err != nil {
		return r.surveyHealth.observe(NoSurvey, err)
	}
	r.channel.Source, r.channel.Busy = FromSurvey, busy
	return r.surveyHealth.observe(Working, nil)
}

func (r *Radio) readSurvey(now time.Time) (survey, error) {
	replies, took, err := r.query(nl80211.Dump, unix.NL80211_CMD_GET_SURVEY, nl80211.About(r.index))
	r.surveyTime.spend(now, took, surveyShare)
	if err != nil {
		return survey{}, err
	}
	var inUse []survey
	for _, reply := range replies {
		if info := reply.Nested(unix.NL80211_ATTR_SURVEY_INFO); info.Has(unix.NL80211_SURVEY_INFO_IN_USE) {
			inUse = append(inUse, survey{
				at: now, frequency: info.Number(unix.NL80211_SURVEY_INFO_FREQUENCY),
				active: info.Milliseconds(unix.NL80211_SURVEY_INFO_TIME), busy: info.Milliseconds(unix.NL80211_SURVEY_INFO_TIME_BUSY),
			})
		}
	}
	// rt2800 marks every channel as in use (rt2800_get_survey), so the interface must say which is ours.
	if len(inUse) > 1 {
		replies, _, err = r.query(nl80211.Get, unix.NL80211_CMD_GET_INTERFACE, nl80211.About(r.index))
		if err != nil {
			return survey{}, err
		}
		inUse = slices.DeleteFunc(inUse, func(s survey) bool {
			return len(replies) == 0 || s.frequency != replies[0].Number(unix.NL80211_ATTR_WIPHY_FREQ)
		})
	}
	if len(inUse) == 0 {
		return survey{}, errors.New("our channel is not marked as in use")
	}
	return inUse[0], nil
}

func busyShare(before, after survey) (float64, error) {
	active, busy := after.active-before.active, after.busy-before.busy
	switch {
	case active < 0 || busy < 0:
		return 0, errors.New("its counters went backward")
	case active == 0:
		return 0, errors.New("its counters stand still")
	case busy-active > active/10:
		return 0, errors.New("it counts more busy time than time")
	}
	return min(float64(busy)/float64(active), 1), nil
}

// driverBusyShare also refuses what only a faulty driver reports. A real channel is never quite idle, since it carries beacons.
func driverBusyShare(before, after survey) (float64, error) {
	share, err := busyShare(before, after)
	elapsed, active := after.at.Sub(before.at), after.active-before.active
	// Simulated radios report an eighth of the time, whatever happens.
	canned := func(s survey) bool { return s.busy.Milliseconds() == s.active.Milliseconds()/8 }
	switch {
	case err != nil:
		return 0, err
	case active < elapsed/4 || active > 2*elapsed:
		return 0, errors.New("its counters do not keep time")
	case share == 0:
		return 0, errors.New("its busy time does not advance")
	case canned(before) && canned(after):
		return 0, errors.New("its busy time is a fixed share")
	}
	return share, nil
}
