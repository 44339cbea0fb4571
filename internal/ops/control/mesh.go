package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
	"syscall"
	"time"

	"meshd/internal/ops/report"
)

const (
	askMesh  = "mesh\n"
	askNames = "names\n"
	askTrace = "trace " // and an address

	// Those who wait for other nodes give up their seats, so that they keep nobody from the report.
	maxInquirers   = 64
	inquiryTimeout = 12 * time.Second
)

// Inquiries are what the daemon answers by asking other nodes.
type Inquiries struct {
	Mesh  func(context.Context) (report.Mesh, error)
	Names func(context.Context) (map[netip.Addr]string, error)
	Trace func(context.Context, netip.Addr) (report.Trace, error)
}

// finding is the answer to an inquiry.
type finding struct {
	outcome
	Mesh  report.Mesh           `json:"mesh,omitzero"`
	Names map[netip.Addr]string `json:"names,omitempty"`
	Trace report.Trace          `json:"trace,omitzero"`
}

func isInquiry(line string) bool {
	return line == askMesh || line == askNames || strings.HasPrefix(line, askTrace)
}

func (q Inquiries) answer(serving context.Context, conn net.Conn, line string) {
	ctx, cancel := context.WithTimeout(serving, inquiryTimeout)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	var found finding
	var err error
	switch line {
	case askMesh:
		found.Mesh, err = q.Mesh(ctx)
	case askNames:
		found.Names, err = q.Names(ctx)
	default:
		var target netip.Addr
		if target, err = netip.ParseAddr(strings.TrimSpace(line[len(askTrace):])); err == nil {
			found.Trace, err = q.Trace(ctx, target)
		}
	}
	found.outcome = outcomeOf(err)
	_ = json.NewEncoder(conn).Encode(found) // fails only if the client has gone
}

// inquire tries again if it is turned away, as it may be when many clients come at once.
func inquire(path, request string) (found finding, err error) {
	for pause := 10 * time.Millisecond; ; pause *= 2 {
		found, err = exchange[finding](path, request)
		switch {
		case found.Refusal != "":
			return found, errors.New(found.Refusal)
		case !errors.Is(err, io.EOF) && !errors.Is(err, syscall.ECONNRESET) && !errors.Is(err, syscall.EPIPE):
			return found, err
		case pause > 200*time.Millisecond:
			return found, fmt.Errorf("%w; it has too many clients, or is an older release", err)
		}
		time.Sleep(pause)
	}
}

// Mesh has the daemon on the socket call the roll, unless its answers are fresh.
func Mesh(path string) (report.Mesh, error) {
	found, err := inquire(path, askMesh)
	return found.Mesh, err
}

// Names returns the names that the daemon on the socket knows or can learn in a moment. They only adorn, so a failure gives none.
func Names(path string) report.Names {
	found, _ := exchange[finding](path, askNames)
	return found.Names
}

// Trace has the daemon on the socket trace a node.
func Trace(path string, target netip.Addr) (report.Trace, error) {
	found, err := inquire(path, askTrace+target.String()+"\n")
	return found.Trace, err
}
