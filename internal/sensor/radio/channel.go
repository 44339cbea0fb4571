package radio

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/mdlayher/wifi"
	"github.com/vishvananda/netlink"
)

const (
	// NominalRate stands in where no station has a bit rate. It is the top rate of 802.11a and g, in bit/s.
	NominalRate = 54_000_000
	// Preambles, gaps and acknowledgments leave about this share of the bit rate for data.
	efficiency = 0.5
	// Surveys count whole milliseconds, and traffic comes in bursts.
	shortestInterval = time.Second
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

// A sample is a reading of cumulative counters. The zero value is none.
type sample struct {
	at          time.Time
	rx, tx      uint64 // bytes
	total, busy time.Duration
	frequency   int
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
	r.channel = Channel{Rate: cmp.Or(r.rate, NominalRate)}
	r.useCounters(now, link.Statistics)
	change := r.useSurvey(now)
	return r.channel, change
}

func (r *Radio) useCounters(now time.Time, stats *netlink.LinkStatistics) {
	before := r.counters
	r.counters = sample{at: now}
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

func (r *Radio) useSurvey(now time.Time) *Change {
	// Asked for a survey before it has joined a cell, brcmfmac tunes to every channel in turn.
	if !r.joined {
		r.survey = sample{}
		return nil
	}
	if r.surveyRetry.waiting(now) {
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
		busy, err = busyShare(before, r.survey)
		if err == nil {
			r.channel.Source, r.channel.Busy = FromSurvey, busy
			r.surveyRetry = backoff{}
			return r.surveyHealth.observe(Working, nil)
		}
	}
	r.surveyRetry.extend(now, longestWait)
	return r.surveyHealth.observe(NoSurvey, err)
}

func (r *Radio) readSurvey(now time.Time) (sample, error) {
	var channels []*wifi.SurveyInfo
	err := r.query(func(d driver, ifi *wifi.Interface) (err error) {
		channels, err = d.SurveyInfo(ifi)
		return err
	})
	if err != nil {
		return sample{}, err
	}
	i := slices.IndexFunc(channels, func(c *wifi.SurveyInfo) bool { return c.InUse })
	if i < 0 {
		return sample{}, errors.New("no channel is marked as in use")
	}
	c := channels[i]
	return sample{at: now, total: c.ChannelTime, busy: c.ChannelTimeBusy, frequency: c.Frequency}, nil
}

func busyShare(before, after sample) (float64, error) {
	elapsed := after.at.Sub(before.at)
	total, busy := after.total-before.total, after.busy-before.busy
	// Simulated radios report an eighth of the time, whatever happens.
	canned := func(s sample) bool { return s.busy.Milliseconds() == s.total.Milliseconds()/8 }
	switch {
	case total < 0 || busy < 0:
		return 0, errors.New("its counters went backward")
	case total < elapsed/4 || total > 2*elapsed:
		return 0, errors.New("its counters do not keep time")
	case busy == 0:
		return 0, errors.New("its busy time does not advance")
	case busy > total+total/10:
		return 0, errors.New("it counts more busy time than time")
	case canned(before) && canned(after):
		return 0, errors.New("its busy time is a fixed share")
	}
	return min(float64(busy)/float64(total), 1), nil
}
