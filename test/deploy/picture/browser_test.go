//go:build deploy

package picture

import (
	"bufio"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"meshd/internal/meshlab/lab/labtest"
)

type object = map[string]any

// browser is one tab of a headless Chromium, driven by the DevTools protocol over a pair of pipes.
type browser struct {
	t        *testing.T
	commands *os.File
	replies  *os.File
	reader   *bufio.Reader
	lastID   int
	session  string
	home     string // the tab may ask only for what begins with this
	refusals bool   // the server may answer with an error
}

type message struct {
	ID     int
	Method string
	Params json.RawMessage
	Result json.RawMessage
	Error  json.RawMessage
}

// open shows the page at a laptop's size. Any console message, exception or request elsewhere fails the test.
func open(t *testing.T, url string) *browser {
	t.Helper()
	b := start(t, func(run func() error) error { return run() })
	b.visit(url)
	return b
}

// start starts the browser by way of within, which may put it in a node's network namespace.
func start(t *testing.T, within func(func() error) error) *browser {
	t.Helper()
	theirIn, commands, err := os.Pipe()
	check(t, err)
	replies, theirOut, err := os.Pipe()
	check(t, err)
	// The profile goes when the sandbox does: Chromium's helpers may still write to it after the test.
	profile, err := os.MkdirTemp("", "chromium")
	check(t, err)
	// In the sandbox every user is root, as whom Chromium starts only without a sandbox of its own.
	cmd := exec.Command("chromium", "--headless", "--no-sandbox", "--disable-gpu", "--no-first-run", "--disable-dev-shm-usage",
		"--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-extensions",
		"--remote-debugging-pipe", "--user-data-dir="+profile, "about:blank")
	cmd.Env = append(os.Environ(), "HOME="+profile)
	cmd.ExtraFiles, cmd.SysProcAttr = []*os.File{theirIn, theirOut}, &syscall.SysProcAttr{Setpgid: true}
	check(t, within(cmd.Start))
	theirIn.Close()
	theirOut.Close()
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
		_ = cmd.Wait()
		commands.Close()
		replies.Close()
	})

	b := &browser{t: t, commands: commands, replies: replies, reader: bufio.NewReader(replies)}
	target := call[struct{ TargetID string }](b, "Target.createTarget", object{"url": "about:blank"})
	b.session = call[struct{ SessionID string }](b, "Target.attachToTarget", object{"targetId": target.TargetID, "flatten": true}).SessionID
	for _, domain := range []string{"Runtime", "Log", "Network", "Page"} {
		b.do(domain+".enable", object{})
	}
	b.resize(1366, 768, false)
	return b
}

func (b *browser) visit(url string) {
	b.t.Helper()
	b.home = url
	b.do("Page.navigate", object{"url": url})
	b.await(`location.href === ` + quote(url) + ` && document.querySelector(".node") !== null`)
}

func (b *browser) resize(width, height int, phone bool) {
	b.do("Emulation.setDeviceMetricsOverride", object{"width": width, "height": height, "deviceScaleFactor": 1, "mobile": phone})
}

func (b *browser) do(method string, params object) {
	b.t.Helper()
	call[struct{}](b, method, params)
}

// call sends a command, and judges the events that come before its reply.
func call[Result any](b *browser, method string, params object) (result Result) {
	b.t.Helper()
	b.lastID++
	command := object{"id": b.lastID, "method": method, "params": params}
	if b.session != "" {
		command["sessionId"] = b.session
	}
	data, err := json.Marshal(command)
	check(b.t, err)
	_, err = b.commands.Write(append(data, 0))
	check(b.t, err)
	check(b.t, b.replies.SetReadDeadline(time.Now().Add(2*labtest.Patience)))
	for {
		data, err := b.reader.ReadBytes(0)
		if err != nil {
			b.t.Fatalf("%s: %v", method, err)
		}
		var m message
		check(b.t, json.Unmarshal(data[:len(data)-1], &m))
		switch {
		case m.ID != b.lastID:
			b.judge(m)
		case m.Error != nil:
			b.t.Fatalf("%s: %s", method, m.Error)
		default:
			check(b.t, json.Unmarshal(m.Result, &result))
			return result
		}
	}
}

func (b *browser) judge(event message) {
	switch event.Method {
	case "Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded", "Page.javascriptDialogOpening":
		if !b.refusals || !strings.Contains(string(event.Params), "the server responded with a status of") {
			b.t.Fatalf("%s: %s", event.Method, event.Params)
		}
	case "Network.requestWillBeSent":
		var params struct{ Request struct{ URL string } }
		check(b.t, json.Unmarshal(event.Params, &params))
		if url := params.Request.URL; !strings.HasPrefix(url, b.home) && !strings.HasPrefix(url, "data:") {
			b.t.Errorf("the page asked for %s", url)
		}
	}
}

// read gives the value of a JavaScript expression, in which $ and $$ find one element and all.
func read[Value any](b *browser, expression string) Value {
	b.t.Helper()
	const helpers = `const $ = (s) => document.querySelector(s), $$ = (s) => [...document.querySelectorAll(s)];`
	reply := call[struct {
		Result           struct{ Value Value }
		ExceptionDetails json.RawMessage
	}](b, "Runtime.evaluate", object{"expression": "{" + helpers + expression + "}", "returnByValue": true, "awaitPromise": true})
	if reply.ExceptionDetails != nil {
		b.t.Fatalf("%s: %s", expression, reply.ExceptionDetails)
	}
	return reply.Result.Value
}

// screenshot saves the whole page under the name, if -screenshots names a directory.
func (b *browser) screenshot(name string) {
	if *screenshots == "" {
		return
	}
	b.settle()
	size := read[[2]float64](b, `[innerWidth, document.documentElement.scrollHeight]`)
	shot := call[struct{ Data []byte }](b, "Page.captureScreenshot", object{
		"captureBeyondViewport": true, "clip": object{"x": 0, "y": 0, "width": size[0], "height": size[1], "scale": 1},
	})
	check(b.t, os.WriteFile(filepath.Join(*screenshots, name+".png"), shot.Data, 0o644))
}
