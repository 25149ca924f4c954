package textfile

import (
	"bufio"
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// maxLinks is how many symbolic links Linux follows.
const maxLinks = 40

// IsStdout reports whether path is a name for standard output.
func IsStdout(path string) bool {
	return path == "-" || path == "/dev/stdout" || path == "/dev/fd/1" || path == "/proc/self/fd/1"
}

// CheckWritable returns the error that Write would meet in creating or
// replacing path. It leaves nothing behind.
func CheckWritable(path string) error {
	dest, err := locate(path)
	if err == nil && dest.file != "" {
		var temp *os.File
		if temp, err = dest.createTemp(); err == nil {
			err = errors.Join(temp.Close(), os.Remove(temp.Name()))
		}
	}
	return writeError(path, err)
}

// Write fills path with what fill writes. A file is replaced in one step, so
// after any failure it is as it was; it keeps its permissions, and a symbolic
// link to it stays a link. A device, a pipe or "-" (standard output) gets
// nothing until fill has succeeded.
func Write(path string, fill func(io.Writer) error) error {
	dest, err := locate(path)
	switch {
	case err != nil:
	case dest.file != "":
		err = dest.replace(fill)
	default:
		err = writeStream(path, fill)
	}
	return writeError(path, err)
}

// Same reports whether writing to both paths would put two texts in one place.
func Same(a, b string) bool {
	if IsStdout(a) && IsStdout(b) {
		return true
	}
	x, errX := locate(a)
	y, errY := locate(b)
	if errX != nil || errY != nil || x.file == "" {
		return false
	}
	return x.file == y.file || x.existing != nil && y.existing != nil && os.SameFile(x.existing, y.existing)
}

// destination is where a path leads.
type destination struct {
	// file is absolute and free of links, or "" for a stream, which cannot be replaced.
	file     string
	existing fs.FileInfo
}

func locate(path string) (destination, error) {
	if path == "" {
		return destination{}, errors.New("the name is empty")
	}
	if IsStdout(path) || path == "/dev/stderr" {
		return destination{}, nil
	}
	info, err := os.Stat(path)
	switch {
	case err == nil && info.IsDir(), os.IsPathSeparator(path[len(path)-1]):
		return destination{}, errors.New("it names a directory, not a file")
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return destination{}, err
	case !info.Mode().IsRegular(), strings.HasPrefix(path, "/dev/fd/"):
		return destination{}, nil
	default:
		// A rename would replace even a file that is read-only.
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return destination{}, err
		}
		_ = f.Close()
	}
	file, err := followLinks(path)
	return destination{file, info}, err
}

// followLinks differs from filepath.EvalSymlinks in that the file need not exist.
func followLinks(path string) (string, error) {
	for range maxLinks {
		parent, name := filepath.Split(path)
		dir, err := filepath.EvalSymlinks(parent + ".")
		if errors.Is(err, fs.ErrNotExist) {
			return "", fmt.Errorf("the directory %s does not exist", filepath.Clean(parent))
		}
		if err != nil {
			return "", err
		}
		link, err := os.Readlink(filepath.Join(dir, name))
		if err != nil {
			return filepath.Abs(filepath.Join(dir, name))
		}
		if path = link; !filepath.IsAbs(link) {
			path = dir + string(filepath.Separator) + link
		}
	}
	return "", errors.New("too many symbolic links")
}

// createTemp avoids os.CreateTemp, whose files only their owner can read.
func (d destination) createTemp() (*os.File, error) {
	name := filepath.Join(filepath.Dir(d.file), ".conform-"+rand.Text()[:10]+".tmp")
	return os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
}

func (d destination) replace(fill func(io.Writer) error) error {
	temp, err := d.createTemp()
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	defer temp.Close()
	if d.existing != nil {
		_ = temp.Chmod(d.existing.Mode().Perm()) // some file systems have no permissions
	}
	w := bufio.NewWriter(temp)
	if err := fill(w); err != nil {
		return err
	}
	if err := errors.Join(w.Flush(), temp.Close()); err != nil {
		return err
	}
	return os.Rename(temp.Name(), d.file)
}

func writeStream(path string, fill func(io.Writer) error) error {
	var text bytes.Buffer
	if err := fill(&text); err != nil {
		return err
	}
	// Opening these again would overwrite what was redirected to a file before.
	switch {
	case IsStdout(path):
		_, err := text.WriteTo(os.Stdout)
		return err
	case path == "/dev/stderr":
		_, err := text.WriteTo(os.Stderr)
		return err
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	_, err = text.WriteTo(f)
	return errors.Join(err, f.Close())
}

// writeError names the user's path in place of a temporary one.
func writeError(path string, err error) error {
	if err == nil {
		return nil
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}
