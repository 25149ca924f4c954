package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/conform/internal/pcapng"
	"example.com/conform/internal/textfile"
	"example.com/conform/netsim"
)

// impairFlags choose the impairment of each direction.
type impairFlags struct{ both, up, down string }

func (f *impairFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.both, "impair", "", "impair both directions as `SPEC` says")
	flags.StringVar(&f.up, "up", "", "impair what clients send as `SPEC` says, in place of --impair")
	flags.StringVar(&f.down, "down", "", "impair what the server sends as `SPEC` says, in place of --impair")
	var names []string
	for _, p := range netsim.Profiles() {
		names = append(names, p.Name+"\t"+p.Text)
	}
	for _, flag := range []string{"impair", "up", "down"} {
		completeWith(cmd, flag, names...)
	}
}

// parse also warns of the words that do nothing to the traffic at hand.
func (f *impairFlags) parse(streams bool) (up, down netsim.Impairment, err error) {
	if f.both != "" && f.up != "" && f.down != "" {
		return up, down, errors.New("with both --up and --down, --impair has no direction left")
	}
	read := func(flag, text string) (netsim.Impairment, error) {
		if text == "" {
			flag, text = "impair", f.both
		}
		imp, err := netsim.ParseImpairment(text)
		if err != nil {
			return imp, fmt.Errorf("--%s: %w", flag, err)
		}
		return imp, nil
	}
	if up, err = read("up", f.up); err == nil {
		down, err = read("down", f.down)
	}
	kind, traffic := netsim.KindDatagram, "datagrams"
	if streams {
		kind, traffic = netsim.KindData, "streams"
	}
	if unused := slices.Concat(up.Unused(kind), down.Unused(kind)); err == nil && len(unused) > 0 {
		slices.Sort(unused)
		fmt.Fprintf(os.Stderr, "conform: warning: no effect on %s: %s\n", traffic, strings.Join(slices.Compact(unused), ", "))
	}
	return up, down, err
}

// args returns the flags as they were given.
func (f *impairFlags) args() []string {
	var args []string
	for _, pair := range [][]string{{"--impair", f.both}, {"--up", f.up}, {"--down", f.down}} {
		if pair[1] != "" {
			args = append(args, pair[0], strings.Join(strings.Fields(pair[1]), " "))
		}
	}
	return args
}

func impairHelp() string {
	text := `SPEC is written as for netem:
  delay TIME [JITTER [CORRELATION]] [distribution uniform|normal|pareto|paretonormal]
  loss PERCENT [CORRELATION] | loss gemodel P [R [BAD [GOOD]]] | loss state P13 [P31 [P32 [P23 [P14]]]]
  rate RATE, mtu BYTES, partition
  datagrams: duplicate PERCENT, corrupt PERCENT, reorder PERCENT [gap N], limit PACKETS
  streams:   slice BYTES [MAX] [PAUSE], coalesce TIME, stall PERCENT TIME, reset PERCENT, reset after BYTES
  timeline:  SPEC at 5s SPEC at 8s SPEC [repeat 20s]
It may start with a profile, whose settings later words replace:`
	for _, p := range netsim.Profiles() {
		text += fmt.Sprintf("\n  %-10s %s", p.Name, p.Text)
	}
	return text
}

// createCapture starts a pcapng file, or with no path returns a nil writer.
// finish reports any error that writing met.
func createCapture(path, comment string) (w *pcapng.Writer, finish func() error, err error) {
	if path == "" {
		return nil, func() error { return nil }, nil
	}
	file := os.Stdout
	if !textfile.IsStdout(path) {
		if file, err = os.Create(path); err != nil {
			return nil, nil, fmt.Errorf("--pcap: %w", err)
		}
	}
	if w, err = pcapng.NewWriter(file, comment); err != nil {
		return nil, nil, errors.Join(fmt.Errorf("--pcap: %w", err), file.Close())
	}
	return w, func() error {
		if err := errors.Join(w.Err(), file.Close()); err != nil {
			return fmt.Errorf("--pcap: the capture is incomplete: %w", err)
		}
		return nil
	}, nil
}

// consoleBeside returns standard output, or standard error if a file goes there.
func consoleBeside(paths ...string) *os.File {
	if slices.ContainsFunc(paths, textfile.IsStdout) {
		return os.Stderr
	}
	return os.Stdout
}
