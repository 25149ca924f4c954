package report

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"example.com/conform/internal/textfile"
)

// Outputs says which reports to write. An empty path asks for none, and "-" is standard output.
type Outputs struct {
	JSON, JUnit, HTML string
	// Pcap is a directory, made if need be, for a capture of each spec that did not pass.
	Pcap string
	// GitHub asks for GitHub Actions annotations and a job summary.
	GitHub bool
}

type outputFile struct{ flag, path string }

func (o Outputs) files() []outputFile {
	all := []outputFile{{"--json", o.JSON}, {"--junit", o.JUnit}, {"--html", o.HTML}}
	return slices.DeleteFunc(all, func(f outputFile) bool { return f.path == "" })
}

// Terminal returns where text for people should go: standard output, unless a report goes there.
func (o Outputs) Terminal() *os.File {
	if slices.ContainsFunc(o.files(), func(f outputFile) bool { return textfile.IsStdout(f.path) }) {
		return os.Stderr
	}
	return os.Stdout
}

// Check returns the error that Write would meet, so that no run is wasted.
func (o Outputs) Check() error {
	if o.Pcap != "" {
		if err := makeCaptureDir(o.Pcap); err != nil {
			return fmt.Errorf("--pcap: %w", err)
		}
		if err := textfile.CheckWritable(filepath.Join(o.Pcap, "capture.pcapng")); err != nil {
			return fmt.Errorf("--pcap: %w", err)
		}
	}
	files := o.files()
	for i, f := range files {
		if err := textfile.CheckWritable(f.path); err != nil {
			return fmt.Errorf("%s: %w", f.flag, err)
		}
		for _, earlier := range files[:i] {
			if textfile.Same(earlier.path, f.path) {
				return fmt.Errorf("%s and %s both name %s", earlier.flag, f.flag, f.path)
			}
		}
	}
	return nil
}

// Write writes each report whole or not at all. One that fails does not stop the others.
func (o Outputs) Write(r *Report) error {
	errs := []error{
		writeFile(o.JSON, r.writeJSON),
		writeFile(o.JUnit, func(w io.Writer) error { return writeJUnit(w, r) }),
		writeFile(o.HTML, r.writeHTML),
	}
	if o.Pcap != "" {
		errs = append(errs, r.writeCaptures(o.Pcap))
	}
	if o.GitHub {
		errs = append(errs, writeGitHub(o.Terminal(), r))
	}
	return errors.Join(errs...)
}

func writeFile(path string, fill func(io.Writer) error) error {
	if path == "" {
		return nil
	}
	return textfile.Write(path, fill)
}
