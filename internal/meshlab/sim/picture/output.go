package picture

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// output is a file that is replaced whole or not at all.
type output struct {
	name string      // as the user gave it
	path string      // with links followed
	old  fs.FileInfo // nil if the file is new
}

// checkOutput finds out, before a long run, whether its page could be written.
func checkOutput(name string) (output, error) {
	out := output{name: name, path: name}
	if path, err := filepath.EvalSymlinks(name); err == nil {
		out.path = path
	}
	old, err := os.Stat(out.path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return out, out.explain(err)
	}
	if out.old = old; old != nil && !old.Mode().IsRegular() {
		return out, out.explain(errors.New("it is not a regular file"))
	}
	draft, err := out.draft()
	if err == nil {
		err = errors.Join(draft.Close(), os.Remove(draft.Name()))
	}
	return out, out.explain(err)
}

func (o output) draft() (*os.File, error) {
	return os.OpenFile(filepath.Join(filepath.Dir(o.path), ".meshlab-"+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
}

func (o output) replace(text []byte) error {
	draft, err := o.draft()
	if err != nil {
		return o.explain(err)
	}
	defer os.Remove(draft.Name())
	if o.old != nil {
		_ = draft.Chmod(o.old.Mode().Perm()) // some file systems have no modes
	}
	_, err = draft.Write(text)
	if err = errors.Join(err, draft.Sync(), draft.Close()); err == nil {
		err = os.Rename(draft.Name(), o.path)
	}
	return o.explain(err)
}

// explain names the user's file, and not the draft.
func (o output) explain(err error) error {
	if err == nil {
		return nil
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return fmt.Errorf("cannot write %q: %w", o.name, err)
}
