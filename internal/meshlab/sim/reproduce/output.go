package reproduce

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"meshd/internal/meshlab/sim/scenario"
)

// What a report's directory holds.
const (
	PageFile    = "report.html"
	runsFile    = "runs.csv"
	tableFile   = "results.md"
	scenarioDir = "scenarios"
)

type file struct {
	name string
	data []byte
}

func (s *Study) files(runs, table, page []byte) (files []file) {
	for _, p := range s.order {
		if p.routing == scenario.Meshd { // the others run these files too
			files = append(files, file{p.file, []byte(p.text)})
		}
	}
	return append(files, file{runsFile, runs}, file{tableFile, table}, file{PageFile, page})
}

// CheckOutput makes the directory, and finds out before a long run whether the report could be written there.
func (s *Study) CheckOutput(dir string) error {
	drafts, err := writeDrafts(dir, s.files(nil, nil, nil))
	remove(drafts)
	return err
}

// Write saves the report. It replaces files of the same names, but only once all the new ones are safely written.
func (s *Study) Write(dir string) error {
	var runs, table, page bytes.Buffer
	if err := errors.Join(s.writeRuns(&runs), s.WriteVerdicts(&table), s.writePage(&page)); err != nil {
		return err
	}
	files := s.files(runs.Bytes(), table.Bytes(), page.Bytes())
	drafts, err := writeDrafts(dir, files)
	defer remove(drafts)
	if err != nil {
		return err
	}
	for i, f := range files {
		path := filepath.Join(dir, f.name)
		if err := os.Rename(drafts[i], path); err != nil {
			return cannotWrite(path, err)
		}
	}
	return nil
}

// writeDrafts puts each file beside its place, under a hidden name. The caller removes them, even after an error.
func writeDrafts(dir string, files []file) (drafts []string, err error) {
	for _, path := range []string{dir, filepath.Join(dir, scenarioDir)} {
		if err := os.MkdirAll(path, 0o777); err != nil {
			return nil, cannotWrite(path, err)
		}
	}
	for _, f := range files {
		path := filepath.Join(dir, f.name)
		if old, err := os.Stat(path); err == nil && !old.Mode().IsRegular() {
			return drafts, cannotWrite(path, errors.New("it is not a regular file"))
		}
		draft := filepath.Join(filepath.Dir(path), ".meshlab-"+rand.Text())
		drafts = append(drafts, draft)
		if err := os.WriteFile(draft, f.data, 0o666); err != nil {
			return drafts, cannotWrite(path, err)
		}
	}
	return drafts, nil
}

func remove(drafts []string) {
	for _, draft := range drafts {
		_ = os.Remove(draft) // it is gone already if it was renamed
	}
}

// cannotWrite names the user's file, and not the draft.
func cannotWrite(path string, err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return fmt.Errorf("cannot write %q: %w", path, err)
}
