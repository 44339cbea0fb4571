package handover

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec" //nolint:depguard // the program is meshd itself, which is asked whether it can take over
	"path/filepath"
	"slices"
	"strings"
	"time"
	"unicode"

	"golang.org/x/sys/unix"
)

const (
	// variable holds the process id, and the descriptors of the document and of the client that waits.
	variable = "MESHD_HANDOVER"
	// preflightFlag has meshd run check that it could take over, and print Ready. A release that cannot refuses the flag.
	preflightFlag = "--preflight"
	// Ready tells meshd from any other program that exits with 0.
	Ready = "meshd can take over"

	preflightTime = 20 * time.Second
	maxOutput     = 1000
)

// Program is the path by which this process was started. Another file may be there by now.
type Program string

// FindProgram must be called before the file is replaced. It keeps a symbolic link, which an upgrade may point elsewhere.
func FindProgram() Program {
	resolved, _ := os.Executable() // with no /proc, the name is all there is
	named, err := exec.LookPath(os.Args[0])
	if err == nil {
		named, err = filepath.Abs(named)
	}
	if err == nil && (resolved == "" || sameFile(named, resolved)) {
		return Program(named)
	}
	return Program(resolved)
}

func sameFile(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return errFirst == nil && errSecond == nil && os.SameFile(first, second)
}

// Preflight runs the program beside this one, with the same arguments, and returns why it could not take over.
func (p Program) Preflight(ctx context.Context, d Document) error {
	ctx, cancel := context.WithTimeout(ctx, preflightTime)
	defer cancel()
	var output firstBytes
	// The first argument is the command, run.
	cmd := exec.CommandContext(ctx, string(p), slices.Insert(slices.Clone(os.Args[1:]), 1, preflightFlag)...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = bytes.NewReader(d.encode()), &output, &output, time.Second
	err := cmd.Run()
	said := strings.Join(strings.Fields(strings.TrimPrefix(string(output), "meshd: ")), " ")
	switch {
	case ctx.Err() != nil:
		return fmt.Errorf("%s gave no answer in %v", p, preflightTime)
	case err == nil && strings.Contains(said, Ready):
		return nil
	case err == nil:
		return fmt.Errorf("%s is not meshd", p)
	case strings.Contains(said, preflightFlag):
		return fmt.Errorf("%s is a release that cannot take over; stop meshd and start it again", p)
	}
	return fmt.Errorf("%s: %s", p, cmp.Or(printable(said), cmp.Or(errors.Unwrap(err), err).Error()))
}

func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return '?'
		}
		return r
	}, text)
}

// firstBytes keeps the start of what is written to it.
type firstBytes []byte

func (b *firstBytes) Write(data []byte) (int, error) {
	*b = append(*b, data[:min(len(data), maxOutput-len(*b))]...)
	return len(data), nil
}

// Exec turns this process into the program. It returns only if the kernel refuses, and nothing has then changed.
func (p Program) Exec(d Document, client *os.File) error {
	fd, err := unix.MemfdCreate("handover", 0)
	if err != nil {
		return fmt.Errorf("write the handover: %w", err)
	}
	file := os.NewFile(uintptr(fd), "handover")
	defer file.Close()
	if _, err := file.WriteAt(d.encode(), 0); err != nil {
		return fmt.Errorf("write the handover: %w", err)
	}
	waiting, err := unix.Dup(int(client.Fd())) // the copy stays open across exec
	if err != nil {
		return fmt.Errorf("pass on the client: %w", err)
	}
	defer unix.Close(waiting)
	environment := append(os.Environ(), fmt.Sprintf("%s=%d %d %d", variable, os.Getpid(), fd, waiting))
	return fmt.Errorf("%s: %w", p, unix.Exec(string(p), os.Args, environment))
}

// Inherit returns what the daemon before this one has left, and the client that waits to hear how that went.
// After an ordinary start there is neither. With an error, there is only the client.
func Inherit() (d *Document, client io.WriteCloser, err error) {
	var pid, document, waiting int
	_, err = fmt.Sscanf(os.Getenv(variable), "%d %d %d", &pid, &document, &waiting)
	_ = os.Unsetenv(variable) // it fails only for a bad name
	if err != nil || pid != os.Getpid() || min(document, waiting) <= unix.Stderr {
		return nil, nil, nil
	}
	file := os.NewFile(uintptr(document), "handover")
	defer file.Close()
	d, err = Read(file)
	return d, os.NewFile(uintptr(waiting), "client"), err
}
