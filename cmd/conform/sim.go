package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"example.com/conform/internal/dissect"
	"example.com/conform/internal/pcapng"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/registry"
	"example.com/conform/internal/sim"
	"example.com/conform/internal/sim/summary"
	"example.com/conform/internal/statusline"
	"example.com/conform/internal/target"
	"example.com/conform/internal/textfile"
	"example.com/conform/netsim"
)

const (
	longestSim = 30 * 24 * time.Hour
	// mostSimulated keeps the sum over all seeds within a time.Duration.
	mostSimulated = 100 * 365 * 24 * time.Hour
)

type simFlags struct {
	impair                    impairFlags
	seeds, dialect, transport string
	settings                  []string
	duration                  time.Duration
	jobs                      int
	json, html, pcap          string
}

func newSimCommand() *cobra.Command {
	var o simFlags
	cmd := &cobra.Command{
		Use:   "sim PROTOCOL",
		Short: "Play the reference client and server over a bad network, in virtual time",
		Long: `sim plays a protocol's reference client and server against each other over an impaired
network, once for each seed, and checks what the protocol promises. It prints delivery,
goodput, resend overhead and latency, and a command that replays each seed that fails.

` + impairHelp(),
		Example: `  conform sim riptide --impair "delay 40ms 10ms loss gemodel 1% 30%" --seeds 1..1000
  conform sim mockets --impair manet --html manet.html
  conform sim pool --impair "lte at 3s partition at 5s lte" --seeds 7 --pcap seed7.pcapng`,
		ValidArgs: registry.Names(),
		Args:      oneOf("protocol", registry.Names()),
		RunE:      func(cmd *cobra.Command, args []string) error { return o.run(cmd.Context(), args[0]) },
	}
	o.impair.add(cmd)
	f := cmd.Flags()
	f.StringVar(&o.seeds, "seeds", "1..100", "play these `SEEDS`: numbers and ranges, such as 7 or 1..1000,2000")
	f.DurationVar(&o.duration, "duration", sim.DefaultDuration, "send for this much simulated `TIME` on each seed")
	f.StringVar(&o.dialect, "dialect", "", "use dialect `D` of the protocol")
	f.StringVar(&o.transport, "transport", "", "use transport `T`: udp, tcp or ws")
	f.StringArrayVar(&o.settings, "set", nil, "change a setting of the protocol, as `KEY=VALUE`")
	f.IntVar(&o.jobs, "jobs", runtime.GOMAXPROCS(0), "play `N` seeds at once")
	f.StringVar(&o.json, "json", "", "write the figures as JSON to `FILE` (- for standard output)")
	f.StringVar(&o.html, "html", "", "write a page with plots of latency and goodput to `FILE`")
	f.StringVar(&o.pcap, "pcap", "", "write the packets of a single seed to `FILE`, each with its fate")
	completeWith(cmd, "transport", "udp", "tcp", "ws")
	return cmd
}

func (o *simFlags) run(ctx context.Context, name string) error {
	row, err := registry.Find(name)
	if err != nil {
		return err
	}
	options, err := o.options(row.Protocol)
	if err != nil {
		return err
	}
	seeds, err := sim.ParseSeeds(o.seeds)
	if err != nil {
		return fmt.Errorf("--seeds: %w", err)
	}
	config := sim.Config{Duration: o.duration}
	if config.Up, config.Down, err = o.impair.parse(options.Transport.Stream()); err != nil {
		return err
	}
	if err := o.check(len(seeds)); err != nil {
		return err
	}
	replay := func(seed uint64) string { return o.replay(row.Name, seed) }
	capture, finishCapture, err := createCapture(o.pcap, replay(seeds[0]))
	if err != nil {
		return err
	}
	if capture != nil {
		config.Observe = captureSim(capture)
	}

	console := consoleBeside(o.json, o.html, o.pcap)
	setup := summary.Setup{
		Protocol: row.Name, Dialect: options.Dialect, Transport: string(options.Transport), Settings: o.settings,
		Up: config.Up, Down: config.Down, SendSeconds: o.duration.Seconds(), Requested: len(seeds),
	}
	setup.WriteText(console)
	began := time.Now()
	sweep, err := sweepWithProgress(ctx, func(w *sim.World) error { return row.Sim(w, options) }, config, seeds, o.jobs)
	if err != nil && len(sweep.Outcomes) == 0 && ctx.Err() == nil {
		return errors.Join(err, finishCapture())
	}
	s := summary.New(setup, sweep, time.Since(began), replay)
	s.WriteText(console)
	failedWrite := errors.Join(finishCapture(), writeIfAsked(o.json, s.WriteJSON), writeIfAsked(o.html, s.WriteHTML))
	if err = cmp.Or(failedWrite, err); err != nil || s.Verdict == summary.Kept {
		return err
	}
	if s.Verdict == summary.Broken {
		return exitStatus(1)
	}
	return exitStatus(exitNoVerdict)
}

func (o *simFlags) options(p *protocol.Protocol) (options protocol.Options, err error) {
	if p.Sim == nil {
		return options, fmt.Errorf("%s has no scenario to simulate", p.Name)
	}
	if options.Dialect, err = p.Dialect(o.dialect); err != nil {
		return options, err
	}
	if options.Transport, err = p.Transport(o.transport); err != nil {
		return options, err
	}
	options.Settings, err = p.ParseSettings(o.settings)
	return options, err
}

// check finds what would otherwise go wrong only after the run.
func (o *simFlags) check(seeds int) error {
	switch {
	case o.duration < time.Millisecond || o.duration > longestSim:
		return errors.New("--duration must be from 1ms to 720h")
	case o.duration > mostSimulated/time.Duration(seeds):
		return errors.New("--duration and --seeds come to more than 100 years")
	case o.jobs < 1:
		return errors.New("--jobs must be at least 1")
	case o.pcap != "" && seeds > 1:
		return errors.New("--pcap captures one seed: name it, as in --seeds 7")
	}
	paths := []string{o.json, o.html, o.pcap}
	for i, path := range paths {
		if path == "" {
			continue
		}
		for _, other := range paths[:i] {
			if other != "" && textfile.Same(path, other) {
				return fmt.Errorf("two outputs would go to %s", path)
			}
		}
		if err := textfile.CheckWritable(path); err != nil {
			return err
		}
	}
	return nil
}

func (o *simFlags) replay(name string, seed uint64) string {
	args := append([]string{"conform", "sim", name}, o.impair.args()...)
	for _, pair := range [][]string{{"--dialect", o.dialect}, {"--transport", o.transport}} {
		if pair[1] != "" {
			args = append(args, pair...)
		}
	}
	for _, setting := range o.settings {
		args = append(args, "--set", setting)
	}
	if o.duration != sim.DefaultDuration {
		args = append(args, "--duration", o.duration.String())
	}
	return target.Quote(append(args, "--seeds", strconv.FormatUint(seed, 10)))
}

func sweepWithProgress(ctx context.Context, play sim.Scenario, config sim.Config, seeds []uint64, jobs int) (*sim.Sweep, error) {
	var done, failed atomic.Int64
	began := time.Now()
	line := statusline.Start(os.Stderr, 15*time.Second, func() string {
		n := int(done.Load())
		return fmt.Sprintf("%s %d/%d seeds, %d failed, %.0f s", statusline.Bar(n, len(seeds)), n, len(seeds), failed.Load(), time.Since(began).Seconds())
	})
	defer line.Stop()
	return sim.RunSweep(ctx, play, config, seeds, jobs, func(o sim.Outcome) {
		if done.Add(1); o.Failure != "" {
			failed.Add(1)
		}
	})
}

func captureSim(capture *pcapng.Writer) func(netsim.Record) {
	start := netsim.New(netsim.Config{}).Start()
	return func(r netsim.Record) {
		p := pcapng.Packet{Time: start.Add(r.Sent), Src: r.From, Dst: r.To}
		if r.From.Addr() == sim.ServerIP {
			p.From = dissect.Server
		}
		capture.Record(p, r)
	}
}

func writeIfAsked(path string, fill func(io.Writer) error) error {
	if path == "" {
		return nil
	}
	return textfile.Write(path, fill)
}
