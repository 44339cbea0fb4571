package radio

import (
	"fmt"
	"net"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"meshd/internal/kernel/nl80211"
)

// Trace reads a radio twice, a second apart, as the daemon would. It returns each of the
// driver's replies as it came, followed by what was made of them, as lines for a bug report.
func Trace(name string) []string {
	r := New(name, "")
	defer r.Close()
	return r.trace(time.Sleep)
}

func (r *Radio) trace(sleep func(time.Duration)) []string {
	t, dial := &tracer{clock: r.clock}, r.dial
	r.dial = func() (_ nl80211.Conn, err error) {
		t.Conn, err = dial()
		return t, err
	}
	for reading := range 2 {
		if reading > 0 {
			sleep(shortestInterval)
		}
		now := r.clock()
		if _, err := r.link(now); err != nil {
			t.add("%v", err)
			break
		}
		t.add("reading %d", reading+1)
		answers, err := r.askAll(now)
		stations, condition := r.judge(now, answers, true, err)
		r.joined = len(stations) > 0
		for _, s := range stations {
			t.add("  taken as: %s", s.describe())
		}
		if condition != Working {
			t.add("  taken as: %v", condition)
		}
		channel, _ := r.Channel(r.clock())
		if channel.Source != Unmeasured {
			t.add("  taken as: channel %.0f%% busy, from the %v", 100*channel.Busy, channel.Source)
		}
	}
	if cause := r.surveyHealth.cause; cause != nil {
		t.add("the survey is not used: %v", cause)
	}
	t.add("known quirk: %v", r.quirk)
	return t.lines
}

// describe uses the words of a radio file.
func (s Station) describe() string {
	return fmt.Sprintf("%v %g tx_mbit=%g tx_packets=%d tx_retries=%d tx_failed=%d inactive_ms=%d", net.HardwareAddr(s.MAC[:]),
		s.Signal.DBm, float64(s.TxRate)/1e6, s.TxPackets, s.TxRetries, s.TxFailed, s.Inactive.Milliseconds())
}

// tracer writes down what passes over a socket.
type tracer struct {
	nl80211.Conn
	clock func() time.Time
	lines []string
}

func (t *tracer) add(format string, args ...any) {
	t.lines = append(t.lines, fmt.Sprintf(format, args...))
}

func (t *tracer) Ask(kind nl80211.Kind, command uint8, about nl80211.Attributes) ([]nl80211.Attributes, error) {
	start := t.clock()
	replies, err := t.Conn.Ask(kind, command, about)
	what := map[uint8]string{unix.NL80211_CMD_GET_STATION: "stations", unix.NL80211_CMD_GET_SURVEY: "survey"}[command]
	if what == "" {
		return replies, err
	}
	t.add("  %s: %d replies in %v", what, len(replies), t.clock().Sub(start).Round(10*time.Microsecond))
	if err != nil {
		t.add("    error: %v", err)
	}
	for _, reply := range replies {
		if command == unix.NL80211_CMD_GET_STATION {
			t.add("    %v %s", net.HardwareAddr(reply[unix.NL80211_ATTR_MAC]), stationFields.format(reply.Nested(unix.NL80211_ATTR_STA_INFO)))
		} else {
			t.add("    %s", surveyFields.format(reply.Nested(unix.NL80211_ATTR_SURVEY_INFO)))
		}
	}
	return replies, err
}

// fields names the attributes that bear on routing. Others are shown by their numbers in nl80211.h.
type fields map[uint16]field

type field struct {
	name   string
	signed bool // it is a level of one byte
	nested fields
}

var (
	rateFields = fields{
		unix.NL80211_RATE_INFO_BITRATE: {name: "100kbit16"}, unix.NL80211_RATE_INFO_BITRATE32: {name: "100kbit"},
		unix.NL80211_RATE_INFO_MCS: {name: "mcs"}, unix.NL80211_RATE_INFO_VHT_MCS: {name: "vht_mcs"}, unix.NL80211_RATE_INFO_HE_MCS: {name: "he_mcs"},
	}
	stationFields = fields{
		unix.NL80211_STA_INFO_INACTIVE_TIME:       {name: "inactive_ms"},
		unix.NL80211_STA_INFO_PLINK_STATE:         {name: "plink_state"},
		unix.NL80211_STA_INFO_SIGNAL:              {name: "signal", signed: true},
		unix.NL80211_STA_INFO_SIGNAL_AVG:          {name: "signal_avg", signed: true},
		unix.NL80211_STA_INFO_ACK_SIGNAL:          {name: "ack_signal", signed: true},
		unix.NL80211_STA_INFO_TX_BITRATE:          {name: "tx_bitrate", nested: rateFields},
		unix.NL80211_STA_INFO_RX_BITRATE:          {name: "rx_bitrate", nested: rateFields},
		unix.NL80211_STA_INFO_RX_PACKETS:          {name: "rx_packets"},
		unix.NL80211_STA_INFO_TX_PACKETS:          {name: "tx_packets"},
		unix.NL80211_STA_INFO_TX_RETRIES:          {name: "tx_retries"},
		unix.NL80211_STA_INFO_TX_FAILED:           {name: "tx_failed"},
		unix.NL80211_STA_INFO_EXPECTED_THROUGHPUT: {name: "expected_kbit"},
		unix.NL80211_STA_INFO_RX_DURATION:         {name: "rx_us"},
		unix.NL80211_STA_INFO_TX_DURATION:         {name: "tx_us"},
	}
	surveyFields = fields{
		unix.NL80211_SURVEY_INFO_FREQUENCY: {name: "mhz"},
		unix.NL80211_SURVEY_INFO_NOISE:     {name: "noise", signed: true},
		unix.NL80211_SURVEY_INFO_IN_USE:    {name: "in_use"},
		unix.NL80211_SURVEY_INFO_TIME:      {name: "active_ms"},
		unix.NL80211_SURVEY_INFO_TIME_BUSY: {name: "busy_ms"},
		unix.NL80211_SURVEY_INFO_TIME_RX:   {name: "rx_ms"},
		unix.NL80211_SURVEY_INFO_TIME_TX:   {name: "tx_ms"},
	}
)

// longestShown leaves out only the bytes of large nests, such as the statistics for each traffic class.
const longestShown = 32

func (known fields) format(info nl80211.Attributes) string {
	var words []string
	for _, kind := range info.Kinds() {
		f, named := known[kind]
		if !named {
			f.name = fmt.Sprint("#", kind)
		}
		switch size := len(info[kind]); {
		case f.nested != nil:
			f.name += "={" + f.nested.format(info.Nested(kind)) + "}"
		case f.signed:
			f.name += fmt.Sprint("=", int8(info.Number(kind)))
		case size == 1 || size == 2 || size == 4 || size == 8:
			f.name += fmt.Sprint("=", info.Number64(kind))
		case size > longestShown:
			f.name += fmt.Sprintf("=(%d bytes)", size)
		case size > 0:
			f.name += fmt.Sprintf("=%#x", info[kind])
		}
		words = append(words, f.name)
	}
	return strings.Join(words, " ")
}
