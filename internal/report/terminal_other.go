//go:build !windows

package report

import "os"

// enableEscapes reports whether a terminal obeys ANSI sequences.
func enableEscapes(*os.File) bool { return os.Getenv("TERM") != "dumb" }
