package radio

import (
	"net"
	"testing"
	"time"
)

// measure reads stations and then the channel, after a pause.
func (k *replay) measure(pause time.Duration) Channel {
	k.now = k.now.Add(pause - tick)
	k.poll(tick)
	channel, change := k.Channel(k.now)
	k.note(change)
	return channel
}

func (k *replay) expectChannel(t *testing.T, pause time.Duration, want Channel) {
	t.Helper()
	if got := k.measure(pause); got != want {
		t.Fatalf("got %+v, want %+v", got, want)
	}
}

func twoChannels(activeMs, busyMs int, inUse bool) []surveyed {
	return []surveyed{{2412, 100, 99, false}, {2437, activeMs, busyMs, inUse}}
}

// As on rt2800, after hours as a client on another channel.
func TestSurveyThatMarksEveryChannelAsInUse(t *testing.T) {
	k := newReplay(healthy...)
	k.mhz, k.surveys = 2437, []surveyed{{2412, 9_000_000, 99, true}, {2437, 5000, 100, true}, {2462, 0, 0, true}}
	k.measure(time.Second)
	k.surveys[1] = surveyed{2437, 6000, 600, true}
	k.expectChannel(t, time.Second, Channel{FromSurvey, 0.5, 30_000_000, 0})
}

// ath10k waits up to 3 s for its firmware.
func TestASlowSurveyIsTakenLessOften(t *testing.T) {
	for lag, want := range map[time.Duration]ChannelSource{time.Millisecond: FromSurvey, 200 * time.Millisecond: FromSurvey, 3 * time.Second: FromCounters} {
		k := newReplay(healthy...)
		k.surveyLag = lag
		start, sources := k.now, map[ChannelSource]int{}
		for range 3600 {
			ms := int(k.now.Sub(start).Milliseconds())
			k.surveys = twoChannels(ms, ms/4, true)
			sources[k.measure(time.Second).Source]++
		}
		if k.held > k.now.Sub(start)/40 || sources[want] < 2700 || sources[FromSurvey] == 0 {
			t.Errorf("surveys of %v held the radio for %v in an hour, and the sources were %v", lag, k.held, sources)
		}
		k.expectChanges(t)
	}
}

func TestSurvey(t *testing.T) {
	const rate = 30_000_000
	k := newReplay(append([]peer{{-80, 60_000, 10}}, healthy...)...)
	k.surveys = twoChannels(50_000, 1000, true)
	k.expectChannel(t, time.Second, Channel{Unmeasured, 0, rate, 0})
	k.surveys = twoChannels(52_000, 2500, true)
	k.expectChannel(t, 2*time.Second, Channel{FromSurvey, 0.75, rate, 0})
	k.expectChannel(t, tick, Channel{FromSurvey, 0.75, rate, 0})

	k.surveys = twoChannels(54_000, 4000, true)
	k.surveys[1].mhz = 2462
	k.expectChannel(t, 2*time.Second, Channel{FromCounters, 0, rate, 0})
	k.expectChanges(t)
}

func TestUnbelievableSurveys(t *testing.T) {
	for name, at := range map[string]func(ms int) []surveyed{
		"empty":           func(int) []surveyed { return nil },
		"none in use":     func(ms int) []surveyed { return twoChannels(ms, ms/3, false) },
		"canned":          func(ms int) []surveyed { return twoChannels(ms, ms/8, true) },
		"frozen":          func(int) []surveyed { return twoChannels(900, 300, true) },
		"backward":        func(ms int) []surveyed { return twoChannels(9e6-ms, 3e6-ms/3, true) },
		"no busy time":    func(ms int) []surveyed { return twoChannels(ms, 0, true) },
		"too busy":        func(ms int) []surveyed { return twoChannels(ms, 2*ms, true) },
		"in microseconds": func(ms int) []surveyed { return twoChannels(1000*ms, 300*ms, true) },
	} {
		t.Run(name, func(t *testing.T) {
			k := newReplay(healthy...)
			ms := 0
			for ; ms < 1_800_000; ms += 2000 {
				k.surveys = at(ms)
				if got := k.measure(2 * time.Second); ms > 0 && got.Source != FromCounters {
					t.Fatalf("got %+v", got)
				}
			}
			k.expectChanges(t, NoSurvey)
			if k.surveyQueries > 16 {
				t.Errorf("%d surveys in half an hour", k.surveyQueries)
			}
			for ; ms < 2_500_000; ms += 2000 {
				k.surveys = twoChannels(ms, ms/4, true)
				k.measure(2 * time.Second)
			}
			k.expectChannel(t, tick, Channel{FromSurvey, 0.25, 30_000_000, 0})
			k.expectChanges(t, NoSurvey, Working)
		})
	}
}

func TestCounters(t *testing.T) {
	k := newReplay()
	stats := k.attrs.Statistics
	stats.RxBytes = 5 << 32
	k.expectChannel(t, time.Second, Channel{Unmeasured, 0, NominalRate, 0})
	stats.RxBytes += 1_000_000
	stats.TxBytes += 2_375_000
	k.expectChannel(t, 2*time.Second, Channel{FromCounters, 0.5, NominalRate, 4_000_000})
	stats.TxBytes += 1e9
	k.expectChannel(t, time.Second, Channel{FromCounters, 1, NominalRate, 0})
	stats.RxBytes = 0
	k.expectChannel(t, time.Second, Channel{Unmeasured, 0, NominalRate, 0})
	if k.surveyQueries > 0 {
		t.Error("surveyed a radio that lists no stations")
	}

	k.attrs.Index++
	k.peers = []peer{{signal: -50, rate: 80}}
	k.expectChannel(t, time.Second, Channel{Unmeasured, 0, 8_000_000, 0})
	stats.TxBytes += 125_000
	k.expectChannel(t, time.Second, Channel{FromCounters, 0.25, 8_000_000, 0})
	k.attrs.Index = 0
	k.expectChannel(t, time.Second, Channel{Unmeasured, 0, NominalRate, 0})
}

func TestLoopbackCounters(t *testing.T) {
	conn, err := net.ListenPacket("udp4", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	r, start := New("lo", ""), time.Now()
	defer r.Close()
	r.Channel(start)
	for range 100 {
		if _, err := conn.WriteTo(make([]byte, 1000), conn.LocalAddr()); err != nil {
			t.Fatal(err)
		}
	}
	got, _ := r.Channel(start.Add(time.Second))
	if least := 8 * 100_000 / (efficiency * NominalRate); got.Source != FromCounters || got.Busy < least {
		t.Errorf("got %+v, want counters and at least %.3f", got, least)
	}
}

func BenchmarkAtRestWithoutRadio(b *testing.B) {
	r, now := New("lo", ""), time.Now()
	defer r.Close()
	for b.Loop() {
		now = now.Add(3 * time.Second)
		r.Channel(now)
		r.Stations(now, neighbors(4, 0))
	}
}
