package position

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"meshd/internal/proto/mode/motion"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	leipzig = `{"class":"TPV","mode":3,"lat":51.3397,"lon":12.3731}` + "\r\n"
	sky     = `{"class":"SKY","mode":"odd","satellites":[{"PRN":1}]}` + "\r\n"
	second  = `{"class":"TPV","device":"/dev/ttyUSB1","mode":3,"lat":51.3398,"lon":12.3731}` + "\r\n"
	broken  = `{"class":"RTCM3","satellites":[{"ident":1},]}` + "\r\n"
	noFix   = `{"class":"TPV","mode":1}` + "\r\n"
)

// hear has a server send one line a second, and then stay silent. It returns the last report and how the session ended.
func hear(lines ...string) (last Fix, end error) {
	client, server := net.Pipe()
	defer client.Close()
	go func() {
		_, _ = bufio.NewReader(server).ReadString('\n')
		for _, line := range lines {
			if _, err := io.WriteString(server, line); err != nil {
				return
			}
			time.Sleep(time.Second)
		}
	}()
	defer time.Sleep(time.Second)
	end = converse(client, func(fix Fix) { last = fix })
	return last, end
}

func repeat(line string) []string { return strings.SplitAfter(strings.Repeat(line, 30), "\n")[:30] }

func TestWhatAServerMaySend(t *testing.T) {
	fixed := Fix{Point: motion.At(51.3397, 12.3731)}
	for name, c := range map[string]struct {
		lines []string
		last  Fix
		end   error
	}{
		"a fix among other classes": {[]string{sky, leipzig, sky}, fixed, errSilent},
		"a partial report":          {[]string{leipzig, noFix}, fixed, errSilent},
		"broken JSON from gpsd":     {[]string{broken, leipzig}, fixed, errSilent},
		"a second receiver":         {[]string{leipzig, second, leipzig, second}, fixed, errSilent},
		"one that takes over":       {append([]string{leipzig}, repeat(second)...), Fix{Point: motion.At(51.3398, 12.3731)}, errSilent},
		"a fix that is lost":        {append([]string{leipzig}, repeat(noFix)...), Fix{Err: errNoFix}, errSilent},
		"only other classes":        {append(repeat(sky), leipzig), Fix{}, errSilent},
		"nothing":                   {nil, Fix{}, errSilent},
		"half a line":               {[]string{leipzig[:20]}, Fix{}, errSilent},
		"beyond the pole":           {[]string{strings.Replace(leipzig, "51.", "91.", 1)}, Fix{Err: errImpossible}, errSilent},
		"a number out of range":     {[]string{strings.Replace(leipzig, "12.3731", "1e999", 1)}, Fix{Err: errImpossible}, errSilent},
		"zeros":                     {[]string{`{"class":"TPV","mode":2,"lat":0,"lon":0}` + "\n"}, Fix{Err: errImpossible}, errSilent},
		"an overlong line":          {[]string{strings.Repeat(" ", 2*maxLine)}, Fix{}, errLongLine},
		"another protocol":          {[]string{"SSH-2.0\r\n"}, Fix{}, errNotJSON},
	} {
		synctest.Test(t, func(t *testing.T) {
			if last, end := hear(c.lines...); last != c.last || !errors.Is(end, c.end) {
				t.Errorf("%s: got %+v, and then %v", name, last, end)
			}
		})
	}
}

func TestFollowReconnects(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	fixes := make(chan Fix, 8)
	go Follow(ctx, netip.MustParseAddrPort(listener.Addr().String()), func(fix Fix) { fixes <- fix })
	for range 2 {
		conn, err := listener.Accept()
		if err != nil {
			t.Fatal(err)
		}
		request, _ := bufio.NewReader(conn).ReadString('\n')
		_, _ = io.WriteString(conn, leipzig)
		_ = conn.Close()
		if first, next := <-fixes, <-fixes; request != watch || !first.Point.Known() || !errors.Is(next.Err, errClosed) {
			t.Fatalf("after %q: got %+v and %+v", request, first, next)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, line := range []string{leipzig, sky, noFix, "[]", "{"} {
		f.Add([]byte(line))
	}
	f.Fuzz(func(t *testing.T, line []byte) {
		if fix, _, isReport := parse(line); fix.Point.Known() != (isReport && fix.Err == nil) {
			t.Errorf("got %+v", fix)
		}
	})
}
