package auth

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"strings"

	"meshd/internal/config/textfile"
)

const (
	keySize     = 32
	maxFileSize = 4 << 10
)

// Key is a secret that all nodes of a mesh share.
type Key struct {
	Path string
	// Exposed says that users other than the file's owner can read it.
	Exposed bool

	secret *[keySize]byte // behind a pointer, so that %v does not show it
}

// Generate returns the text of a new key file.
func Generate() string {
	var secret [keySize]byte
	_, _ = rand.Read(secret[:]) // it never fails
	return hex.EncodeToString(secret[:]) + "\n"
}

// ReadKeys reads each file. No error quotes a file's contents.
func ReadKeys(paths []string) (keys []Key, err error) {
	for _, path := range paths {
		text, err := textfile.Read(path, maxFileSize)
		if err != nil {
			return nil, fmt.Errorf("auth.key_files: %w", err)
		}
		key, err := parseKey(text)
		if err != nil {
			return nil, fmt.Errorf("auth.key_files: %s %w; a key is the %d hexadecimal digits that meshd keygen prints",
				path, err, 2*keySize)
		}
		info, err := os.Stat(path)
		key.Path, key.Exposed = path, err == nil && info.Mode().Perm()&0o044 != 0
		keys = append(keys, key)
	}
	return keys, nil
}

func parseKey(text string) (Key, error) {
	var digits strings.Builder
	for number, line := range textfile.Lines(text) {
		line = strings.Join(strings.Fields(line), "")
		if strings.Trim(line, "0123456789abcdefABCDEF") != "" {
			return Key{}, fmt.Errorf("has other characters on line %d", number)
		}
		digits.WriteString(line)
	}
	secret, _ := hex.DecodeString(digits.String())
	switch count := digits.Len(); {
	case count == 0:
		return Key{}, errors.New("is empty")
	case count < 2*keySize:
		return Key{}, fmt.Errorf("is too short, with %d digits", count)
	case count > 2*keySize:
		return Key{}, fmt.Errorf("is too long, with %d digits (each key needs its own file)", count)
	}
	return Key{secret: (*[keySize]byte)(secret)}, nil
}
