package radio

import (
	"net"
	"testing"
	"time"

	"github.com/mdlayher/wifi"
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

func survey(totalMs, busyMs int, inUse bool) []*wifi.SurveyInfo {
	const ms = time.Millisecond
	return []*wifi.SurveyInfo{
		{Frequency: 2412, ChannelTime: 100 * ms, ChannelTimeBusy: 99 * ms},
		{Frequency: 2437, ChannelTime: time.Duration(totalMs) * ms, ChannelTimeBusy: time.Duration(busyMs) * ms, InUse: inUse},
	}
}

func TestSurvey(t *testing.T) {
	const rate = 30_000_000
	k := newReplay(append([]peer{{-80, 60_000, 10}}, healthy...)...)
	k.surveys = survey(50_000, 1000, true)
	k.expectChannel(t, time.Second, Channel{Unmeasured, 0, rate, 0})
	k.surveys = survey(52_000, 2500, true)
	k.expectChannel(t, 2*time.Second, Channel{FromSurvey, 0.75, rate, 0})
	k.expectChannel(t, tick, Channel{FromSurvey, 0.75, rate, 0})

	k.surveys = survey(54_000, 4000, true)
	k.surveys[1].Frequency = 2462
	k.expectChannel(t, 2*time.Second, Channel{FromCounters, 0, rate, 0})
	k.expectChanges(t)
}

func TestUnbelievableSurveys(t *testing.T) {
	for name, at := range map[string]func(ms int) []*wifi.SurveyInfo{
		"empty":           func(int) []*wifi.SurveyInfo { return nil },
		"none in use":     func(ms int) []*wifi.SurveyInfo { return survey(ms, ms/3, false) },
		"canned":          func(ms int) []*wifi.SurveyInfo { return survey(ms, ms/8, true) },
		"frozen":          func(int) []*wifi.SurveyInfo { return survey(900, 300, true) },
		"backward":        func(ms int) []*wifi.SurveyInfo { return survey(9e6-ms, 3e6-ms/3, true) },
		"no busy time":    func(ms int) []*wifi.SurveyInfo { return survey(ms, 0, true) },
		"too busy":        func(ms int) []*wifi.SurveyInfo { return survey(ms, 2*ms, true) },
		"in microseconds": func(ms int) []*wifi.SurveyInfo { return survey(1000*ms, 300*ms, true) },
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
				k.surveys = survey(ms, ms/4, true)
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
		r.Stations(now, true)
	}
}
