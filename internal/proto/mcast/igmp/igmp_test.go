package igmp

import (
	"encoding/hex"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

var (
	team                = netip.MustParseAddr("239.1.2.3")
	lower, self, higher = netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.5"), netip.MustParseAddr("10.0.0.9")
)

const second = time.Second

func says(kind ReportKind) Message { return Message{Reports: []Report{{team, kind}}} }

// A nil message is malformed.
var samples = []struct {
	name, hex string
	want      *Message
}{
	{"v1 query", "11000000 00000000", &Message{Query: &Query{MaxResponse: 10 * second}}},
	{"v2 group query", "11c80000 ef010203", &Message{Query: &Query{Group: team, MaxResponse: 20 * second}}},
	{"v3 query", "118f0000 ef010203 0b900001 0a000001", &Message{Query: &Query{team, 248 * tenth, true, true, 3, 256 * second}}},
	{"v1 report", "12000000 ef010203", new(says(Join1))},
	{"v2 report", "16000000 ef010203", new(says(Join))},
	{"leave", "17000000 ef010203", new(says(Leave))},
	{"exclude none", "22000000 00000001 04000000 ef010203", new(says(Join))},
	{"include none", "22000000 00000001 03000000 ef010203", new(says(Leave))},
	{"include one", "22000000 00000001 01000001 ef010203 0a000001", new(says(Join))},
	{"block one", "22000000 00000001 06000001 ef010203 0a000001", new(says(Leave))},
	{"unknown record with auxiliary data", "22000000 00000002 09010000 ef010204 ffffffff 02000000 ef010203", new(says(Join))},
	{"unknown type", "30140000 007d0002", &Message{}},
	{"short", "16000000 ef0102", nil},
	{"query of no version", "11640000 00000000 0000", nil},
	{"missing source", "11640000 00000000 027d0001", nil},
	{"missing record", "22000000 00000002 04000000 ef010203", nil},
	{"unicast group", "16000000 0a000001", nil},
}

func decode(text string) []byte {
	data, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	return data
}

func TestParse(t *testing.T) {
	for _, s := range samples {
		got, err := Parse(decode(s.hex))
		if (err != nil) != (s.want == nil) || err == nil && !reflect.DeepEqual(got, *s.want) {
			t.Errorf("%s: got %+v, %v", s.name, got, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, s := range samples {
		f.Add(decode(s.hex))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := Parse(data)
		if err != nil {
			return
		}
		if len(m.Reports) > len(data)/headerSize || slices.ContainsFunc(m.Reports, func(r Report) bool { return !r.Group.IsMulticast() }) {
			t.Fatalf("impossible reports: %v", m.Reports)
		}
		r := NewRouter(self)
		r.Receive(second, lower, m)
		r.Advance(second)
		if r.Next() <= second {
			t.Fatalf("the next deadline is %v", r.Next())
		}
		if r.Advance(1000 * time.Hour); len(r.Groups()) > 0 || r.Querier() != self {
			t.Fatalf("%v and the querier %v never expire", r.Groups(), r.Querier())
		}
	})
}

// link runs a router by its own deadlines.
type link struct {
	*Router
	now time.Duration
}

func started() *link {
	l := &link{Router: NewRouter(self)}
	l.wait(10 * second)
	return l
}

// wait returns the queries that were sent meanwhile.
func (l *link) wait(d time.Duration) (queries []Query) {
	for end := l.now + d; ; l.now = min(end, l.Next()) {
		packets, _ := l.Advance(l.now)
		for _, p := range packets {
			if m, _ := Parse(p.Data); m.Query != nil {
				queries = append(queries, *m.Query)
			}
		}
		if l.now == end {
			return queries
		}
	}
}

func (l *link) hear(from netip.Addr, m Message) { l.Receive(l.now, from, m) }

func (l *link) keepsFor(t *testing.T, d time.Duration) {
	t.Helper()
	if l.wait(d - 1); !l.Has(team) {
		t.Errorf("the member was forgotten before %v", d)
	}
	if l.wait(1); l.Has(team) {
		t.Errorf("the member was kept beyond %v", d)
	}
}

func TestASilentMemberTimesOut(t *testing.T) {
	l := started()
	l.hear(higher, says(Join))
	l.keepsFor(t, 260*second)
}

func TestALeaveEndsAGroupUnlessAMemberAnswers(t *testing.T) {
	l := started()
	l.hear(higher, says(Join))
	l.hear(higher, says(Leave))
	asked := l.wait(second / 2)
	l.hear(lower, says(Join))
	asked = append(asked, l.wait(5*second)...)
	if len(asked) != 2 || asked[0].Group != team || asked[0].Suppress || !asked[1].Suppress || !l.Has(team) {
		t.Errorf("queries %+v, groups %v", asked, l.Groups())
	}
	l.hear(lower, says(Leave))
	l.wait(second)
	l.hear(lower, says(Leave)) // hosts repeat it
	l.keepsFor(t, second)

	l.hear(higher, says(Join1))
	l.hear(lower, says(Leave))
	l.keepsFor(t, 260*second)
}

func TestTheLowestAddressQueries(t *testing.T) {
	l := started()
	general := Message{Query: &Query{MaxResponse: second, Robustness: 3, Interval: 20 * second}}
	l.hear(netip.IPv4Unspecified(), general)
	l.hear(higher, general)
	if asked := l.wait(second); len(asked) != 1 || l.Querier() != self {
		t.Errorf("a higher address drew %v, and the querier is %v", asked, l.Querier())
	}
	l.hear(lower, general)
	l.hear(higher, says(Join))
	l.hear(higher, says(Leave))
	if asked := l.wait(65*second - 1); len(asked) > 0 || l.Querier() != lower || !l.Has(team) {
		t.Errorf("under %v: queries %v, groups %v", l.Querier(), asked, l.Groups())
	}
	if asked := l.wait(1); len(asked) != 1 || l.Querier() != self {
		t.Errorf("after the querier's silence: queries %v from %v", asked, l.Querier())
	}
	l.hear(lower, general)
	if l.RouterGone(lower); len(l.wait(0)) != 1 {
		t.Error("no query after the querier has left")
	}
}

func TestOtherRoutersFollowTheQuerier(t *testing.T) {
	l := started()
	l.hear(higher, says(Join))
	l.hear(lower, Message{Query: &Query{Group: team, MaxResponse: second, Suppress: true}})
	l.hear(lower, Message{Query: &Query{Group: team, MaxResponse: second, HasSources: true}})
	l.wait(10 * second)
	l.hear(lower, Message{Query: &Query{Group: team, MaxResponse: second}})
	l.keepsFor(t, 2*second)
}

func TestGroupsAreBounded(t *testing.T) {
	l := started()
	group := team
	for range MaxGroups + 5 {
		l.hear(higher, Message{Reports: []Report{{group, Join}}})
		group = group.Next()
	}
	if len(l.Groups()) != MaxGroups || l.Refused != 5 {
		t.Errorf("%d groups, %d refused", len(l.Groups()), l.Refused)
	}
}
