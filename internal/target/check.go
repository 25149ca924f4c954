package target

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
)

// Check reports why the command cannot be started, as far as that shows without trying.
func Check(argv []string) error {
	_, words := splitEnv(argv)
	if len(words) == 0 || words[0] == "" {
		return errEmpty
	}
	name := words[0]
	path, err := exec.LookPath(name)
	if err != nil {
		return whyNotFound(name, err)
	}
	if runtime.GOOS == "windows" {
		return nil
	}
	return checkScript(name, path)
}

func whyNotFound(name string, lookErr error) error {
	info, err := os.Stat(name)
	bare := filepath.Base(name) == name
	switch {
	case err == nil && info.IsDir():
		return fmt.Errorf("%s is a directory, not a program", name)
	case err == nil && bare:
		return fmt.Errorf("%s is not on the PATH: for the file in this directory, write .%c%s", name, filepath.Separator, name)
	case bare:
		return fmt.Errorf("%s: no such program on the PATH", name)
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s: no such file", name)
	case err != nil:
		return lookErr
	case runtime.GOOS == "windows":
		return fmt.Errorf("%s is not executable: name its interpreter first", name)
	}
	return fmt.Errorf("%s is not executable: run chmod +x on it, or name its interpreter first", name)
}

// checkScript explains the faults of a #! line, which the system reports as a
// missing file or a bad format.
func checkScript(name, path string) error {
	head := readHead(path)
	line, _, _ := bytes.Cut(head, []byte("\n"))
	switch {
	case head == nil:
		return nil // a program may be executable without being readable
	case len(head) == 0:
		return fmt.Errorf("%s is an empty file", name)
	case bytes.HasPrefix(head, []byte("\xef\xbb\xbf#!")), bytes.HasPrefix(head, []byte("\xff\xfe#\x00")):
		return fmt.Errorf("%s has a byte order mark before its #! line: save it as plain UTF-8", name)
	case !bytes.HasPrefix(head, []byte("#!")):
		if bytes.IndexByte(head, 0) < 0 {
			return fmt.Errorf("%s is text with no #! line: add one, or name its interpreter first", name)
		}
		return nil
	case bytes.HasSuffix(line, []byte("\r")):
		return fmt.Errorf("%s has Windows line endings (CRLF), which break its #! line: save it with LF", name)
	}
	words := strings.Fields(string(line[2:]))
	if len(words) == 0 {
		return fmt.Errorf("the #! line of %s names no interpreter", name)
	}
	needed := words[:1]
	if filepath.Base(words[0]) == "env" && len(words) == 2 && !strings.HasPrefix(words[1], "-") {
		needed = words
	}
	for _, program := range needed {
		if _, err := exec.LookPath(program); err != nil {
			return fmt.Errorf("the #! line of %s names the interpreter %q, which is not installed", name, program)
		}
	}
	return nil
}

// readHead returns the start of a regular file, or nil if it cannot be read.
func readHead(path string) []byte {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	f, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer f.Close()
	head := make([]byte, 256)
	n, _ := io.ReadFull(f, head)
	return head[:n]
}
