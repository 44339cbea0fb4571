// Package textfile reads small text files, however an editor or a script saved them.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"unicode/utf16"

	"golang.org/x/sys/unix"
)

// Read returns the text of a regular file of at most limit bytes, as Decode leaves it.
// It never waits for a FIFO or a device. Its errors are *fs.PathError.
func Read(path string, limit int) (string, error) {
	var text string
	data, err := readRegular(path, limit)
	if err == nil {
		text, err = Decode(data)
	}
	if err != nil {
		return "", &fs.PathError{Op: "read", Path: path, Err: err}
	}
	return text, nil
}

// readRegular avoids os.File, which takes a sysfs driver's EAGAIN to mean
// "wait in the poller", possibly forever.
func readRegular(path string, limit int) ([]byte, error) {
	var stat unix.Stat_t
	if err := unix.Stat(path, &stat); err != nil {
		return nil, err
	}
	if stat.Mode&unix.S_IFMT != unix.S_IFREG {
		return nil, errors.New("not a regular file")
	}
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_NOCTTY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	defer unix.Close(fd)

	var data []byte
	for len(data) <= limit {
		data = slices.Grow(data, 64)
		n, err := unix.Read(fd, data[len(data):cap(data)])
		switch {
		case errors.Is(err, unix.EINTR):
		case err != nil:
			return nil, err
		case n == 0:
			return data, nil
		default:
			data = data[:len(data)+n]
		}
	}
	return nil, fmt.Errorf("larger than %d bytes", limit)
}

// Decode removes a byte-order mark, converts the UTF-16 that one announces, and
// turns CRLF and CR into LF. Other bytes pass as they are, valid UTF-8 or not.
func Decode(data []byte) (string, error) {
	var order binary.ByteOrder
	switch {
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}):
		order = binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}):
		order = binary.BigEndian
	}
	text := string(data)
	if order != nil {
		if len(data)%2 != 0 {
			return "", errors.New("UTF-16 text ends in the middle of a character; save it as UTF-8")
		}
		units := make([]uint16, len(data)/2)
		for i := range units {
			units[i] = order.Uint16(data[2*i:])
		}
		text = string(utf16.Decode(units))
	}
	if strings.Contains(text, "\x00") {
		return "", errors.New("holds NUL bytes, so it is binary or in an unknown encoding; save it as UTF-8")
	}
	text = strings.TrimLeft(text, "\ufeff")
	return strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n"), nil
}
