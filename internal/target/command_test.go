package target

import (
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
)

func TestParseCommand(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("MODE", "a b")
	if err := os.WriteFile("my server (2)", nil, 0o700); err != nil {
		t.Fatal(err)
	}
	for command, want := range map[string][]string{
		`python3 'my server.py' --at {host}:{port}`: {"python3", "my server.py", "--at", "{host}:{port}"},
		`srv -p $PORT "$MODE" lib/* ""`:             {"srv", "-p", "{port}", "a b", "lib/*", ""},
		`A=1 B= C='x y' srv D=2`:                    {"A=1", "B=", "C=x y", "srv", "D=2"},
		`my server (2)`:                             {"." + string(filepath.Separator) + "my server (2)"},
	} {
		if got, err := ParseCommand(command); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %q, %v; want %q", command, got, err, want)
		}
	}
	for command, want := range map[string]string{
		" ": "empty", "A=1": "no program", "srv 'x": "cannot split", "srv $NO_SUCH_VARIABLE": "NO_SUCH_VARIABLE",
		"a | b": "shell", "a > log": "shell", "a; b": "shell", "a && b": "shell", "a &": "shell", "a $(b)": "shell",
	} {
		if _, err := ParseCommand(command); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an error with %q", command, err, want)
		}
	}
}

func TestWindowsCommandsKeepBackslashes(t *testing.T) {
	want := []string{`C:\Program Files\x.exe`, `.\dir\`, `\\host\share`}
	got, err := parseCommand(`"C:\Program Files\x.exe" .\dir\ \\host\share`, true)
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
	if got := quoteWindows(want[0]) + quoteWindows(want[1]); got != `"C:\Program Files\x.exe".\dir\` {
		t.Errorf("quoted as %s", got)
	}
}

func TestQuoteCanBeParsed(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("quotes for a Unix shell")
	}
	argv := []string{"A=x y", "./srv", "", "it's", "$HOME", "a/*", "{a,b}", "~", "two\nlines\x1b", "--k=v"}
	quoted := Quote(argv)
	got, err := ParseCommand(quoted)
	if err != nil || !slices.Equal(got, argv) || strings.ContainsAny(quoted, "\n\x1b") {
		t.Errorf("%q reads as %q, %v", quoted, got, err)
	}
}

func TestCheckNamesTheCause(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("needs file modes and #! lines")
	}
	t.Chdir(t.TempDir())
	write := func(name, text string, mode os.FileMode) string {
		if err := os.WriteFile(name, []byte(text), mode); err != nil {
			t.Fatal(err)
		}
		return "./" + name
	}
	if err := Check([]string{"A=1", write("good", "#!/usr/bin/env sh\n", 0o700)}); err != nil {
		t.Error(err)
	}
	for program, want := range map[string]string{
		"./missing": "no such file", "missing": "PATH", "good": "write ./good", ".": "directory",
		write("a", "#!/bin/sh\n", 0o600):              "chmod +x",
		write("b", "#!/bin/sh\r\n", 0o700):            "CRLF",
		write("c", "#!/no/such\n", 0o700):             `"/no/such"`,
		write("d", "#!/usr/bin/env no-such\n", 0o700): `"no-such"`,
		write("e", "echo\n", 0o700):                   "no #! line",
		write("f", "\ufeff#!/bin/sh\n", 0o700):        "byte order mark",
		write("g", "", 0o700):                         "empty",
	} {
		if err := Check([]string{program}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an error with %q", program, err, want)
		}
	}
	if _, err := Start(Config{Argv: []string{"./b"}}); err == nil || !strings.Contains(err.Error(), "CRLF") {
		t.Errorf("Start: %v", err)
	}
}

func TestReservedPortsDiffer(t *testing.T) {
	seen := map[uint16]bool{}
	for range 200 { // without the lock, two would be equal 98 times in 100
		port, err := ReservePort()
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(port.Release)
		if seen[port.Number] {
			t.Fatalf("port %d was given twice", port.Number)
		}
		seen[port.Number] = true
	}
}
