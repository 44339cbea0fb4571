//go:build deploy

// Package maps tests what meshd map writes against the programs that read it.
package maps

import (
	"testing"

	"meshd/internal/meshlab/lab/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
