// Package position follows a gpsd, and says where the node is or why that is not known.
package position

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"time"

	"meshd/internal/proto/mode/motion"
	"meshd/internal/proto/pace"
)

const (
	watch = `?WATCH={"enable":true,"json":true};` + "\n"
	// gpsd's longest report, a view of the sky, is a fraction of this.
	maxLine = 32 << 10
	// Receivers report about once a second.
	patience   = 10 * time.Second
	firstRetry = 500 * time.Millisecond
	lastRetry  = 30 * time.Second
)

var (
	errSilent     = errors.New("gpsd reports no position; is a receiver attached?")
	errNoFix      = errors.New("the receiver has no fix")
	errImpossible = errors.New("gpsd reports impossible coordinates")
	errNotJSON    = errors.New("the server does not speak gpsd's protocol")
	errLongLine   = errors.New("the server sends overlong lines")
	errClosed     = errors.New("gpsd closed the connection")
)

// Fix is a position, or the reason why there is none.
type Fix struct {
	Point motion.Point
	Err   error
}

// Follow reports each fix and each fault until the context ends, and reconnects with back-off.
func Follow(ctx context.Context, gpsd netip.AddrPort, report func(Fix)) {
	for failures := 0; ctx.Err() == nil; failures++ {
		began := time.Now()
		err := session(ctx, gpsd, report)
		if ctx.Err() == nil {
			report(Fix{Err: err})
		}
		if time.Since(began) > lastRetry {
			failures = 0
		}
		select {
		case <-time.After(pace.Backoff(firstRetry, failures, lastRetry)):
		case <-ctx.Done():
		}
	}
}

func session(ctx context.Context, gpsd netip.AddrPort, report func(Fix)) error {
	conn, err := (&net.Dialer{Timeout: patience}).DialContext(ctx, "tcp", gpsd.String())
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	return converse(conn, report)
}

func converse(conn net.Conn, report func(Fix)) error {
	_ = conn.SetDeadline(time.Now().Add(patience)) // fails only once closed
	if _, err := io.WriteString(conn, watch); err != nil {
		return fmt.Errorf("ask gpsd for reports: %w", err)
	}
	lines := bufio.NewScanner(conn)
	lines.Buffer(nil, maxLine)
	var fixedAt time.Time
	var fixedBy string
	for lines.Scan() && lines.Err() == nil { // a line that an error has cut short is no report
		fix, device, isReport := parse(lines.Bytes())
		if errors.Is(fix.Err, errNotJSON) {
			return fix.Err
		}
		if !isReport {
			continue
		}
		_ = conn.SetDeadline(time.Now().Add(patience))
		// gpsd sends partial reports between whole ones. It also mixes those of all
		// its receivers, and the distance between two would pass for movement.
		if (fix.Err != nil || device != fixedBy) && time.Since(fixedAt) <= patience/2 {
			continue
		}
		if fix.Err == nil {
			fixedAt, fixedBy = time.Now(), device
		}
		report(fix)
	}
	switch err := lines.Err(); {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return errSilent
	case errors.Is(err, bufio.ErrTooLong):
		return errLongLine
	}
	return errClosed
}

// parse reads one line. Only the class TPV reports on the position.
func parse(line []byte) (fix Fix, device string, isReport bool) {
	var tpv struct {
		Class, Device string
		Mode          int
		Lat, Lon      *float64
	}
	// Some releases write broken JSON for other classes, such as a trailing comma in corrections from NTRIP.
	if !json.Valid(line) && !bytes.HasPrefix(line, []byte(`{"class":"`)) {
		return Fix{Err: errNotJSON}, "", false
	}
	err := json.Unmarshal(line, &tpv) // other classes may use the same keys in other ways
	switch {
	case tpv.Class != "TPV":
		return Fix{}, "", false
	case err != nil:
		fix.Err = errImpossible
	case tpv.Mode < 2 || tpv.Lat == nil || tpv.Lon == nil:
		fix.Err = errNoFix
	default:
		fix.Point = motion.At(*tpv.Lat, *tpv.Lon)
		if !fix.Point.Known() {
			fix.Err = errImpossible
		}
	}
	return fix, tpv.Device, true
}
