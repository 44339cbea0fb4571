package daemon

import (
	"io"
	"syscall"
	"testing"

	"meshd/internal/config"
	"meshd/internal/kernel/kerneltest"
	"meshd/internal/kernel/links"
)

func TestASendFaultEndsOnceNothingIsSentThatWay(t *testing.T) {
	d := idleDaemon(config.Default(), io.Discard)
	d.interfaces.mesh = []links.Interface{{Name: "wg0", State: links.Active}}
	faults := &d.socket.faults
	for range 4 {
		faults.note(sendPath{iface: "wg0"}, syscall.EDESTADDRREQ)
		d.start -= sendFaultLife / 2
		faults.poll(d.interfaces)
		kerneltest.Equal(t, d.health.has(sendTopic("wg0")), true)
	}
	d.start -= sendFaultLife / 2
	faults.poll(d.interfaces)
	kerneltest.Equal(t, d.health.describe(), []string{})
}
