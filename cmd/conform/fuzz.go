package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"example.com/conform/internal/fuzzer"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/runner"
	"example.com/conform/internal/safetext"
	"example.com/conform/internal/target"
	"example.com/conform/internal/textfile"
)

type fuzzFlags struct {
	subjectFlags
	duration          time.Duration
	seed, out, replay string
}

func newFuzzCommand() *cobra.Command {
	var f fuzzFlags
	cmd := &cobra.Command{
		Use:   "fuzz (--target CMD | -- CMD ARG...)",
		Short: "Send a server hostile packets, and shrink what crashes or hangs it",
		Long: `Fuzz brings a client into a valid session with the server, sends mutated and random packets,
and checks after each batch that a second client is still served. A crash or a hang is cut
down to a short case, which is saved with a command that replays it.

Exit status: 0 nothing was found; 1 a case harms the target; 2 it could not be fuzzed.`,
		Example: `  conform fuzz --target ./myserver
  conform fuzz --target "python3 server.py" --time 10m --seed random
  conform fuzz --replay fuzz-riptide-1a2b3c4d.json --target ./myserver`,
		RunE: f.run,
	}
	f.add(cmd)
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.DurationVar(&f.duration, "time", 30*time.Second, "how long to send packets")
	flags.StringVar(&f.seed, "seed", "1", "the seed `N` of the packets, or \"random\"")
	flags.StringVar(&f.out, "out", ".", "save a case in `DIR`")
	flags.StringVar(&f.replay, "replay", "", "send only the case saved in `FILE`")
	_ = cmd.MarkFlagDirname("out")
	_ = cmd.MarkFlagFilename("replay", "json")
	return cmd
}

func (f *fuzzFlags) run(cmd *cobra.Command, args []string) error {
	if err := f.parse(cmd, args); err != nil {
		return err
	}
	if len(f.Argv) == 0 {
		return errors.New("nothing to fuzz: give --target CMD")
	}
	say := func(format string, args ...any) {
		_, _ = fmt.Fprintln(cmd.OutOrStdout(), safetext.Text(fmt.Sprintf(format, args...)))
	}
	target.Adopt()
	defer target.KillAdopted()
	if cmd.Flags().Changed("replay") {
		return f.replayCase(cmd.Context(), say)
	}
	return f.search(cmd.Context(), say)
}

func (f *fuzzFlags) detect(ctx context.Context, say func(string, ...any)) (*fuzzer.Fuzzer, error) {
	subject, suite, err := runner.Detect(ctx, f.Subject)
	if err != nil {
		return nil, err
	}
	config, err := subject.Config(suite)
	say("%v: %s", subject, subject.Describe())
	return &fuzzer.Fuzzer{Lab: config, Hooks: suite.Fuzz, Settings: f.Set, Say: say}, err
}

func (f *fuzzFlags) search(ctx context.Context, say func(string, ...any)) error {
	seed, err := strconv.ParseUint(f.seed, 10, 64)
	switch {
	case f.seed == "random":
		seed = uint64(rand.Uint32())
	case err != nil:
		return fmt.Errorf(`--seed %q: want a whole number from 0 up, or "random"`, f.seed)
	}
	if f.duration <= 0 {
		return errors.New("--time must be above zero")
	}
	if err = os.MkdirAll(f.out, 0o777); err == nil {
		err = textfile.CheckWritable(filepath.Join(f.out, "fuzz-case.json"))
	}
	if err != nil {
		return fmt.Errorf("--out: %w", err)
	}
	z, err := f.detect(ctx, say)
	if err != nil {
		return err
	}
	z.Lab.Seed = seed
	say("fuzzing for %v with seed %d", f.duration, seed)
	// The clock starts with the first batch, however slow the target is to start.
	began := sync.OnceValue(time.Now)
	found, err := z.Run(ctx, func() bool { return time.Since(began()) < f.duration })
	if found == nil {
		if z.Stats.Sessions > 0 {
			say("nothing found: %v", z.Stats)
		}
		return err
	}
	say("\n%s", z.Describe(found))
	if path, err := found.Save(f.out); err != nil {
		say("the case cannot be saved (%v), so here it is:\n%s", err, found.Text())
	} else {
		// The case holds the rest.
		again := runner.Subject{Argv: f.Argv, Port: f.Port, Patience: f.Patience, StartTimeout: f.StartTimeout}
		say("replay: %s", target.Quote(append([]string{"conform", "fuzz", "--replay", path}, again.Flags()...)))
	}
	return exitStatus(1)
}

func (f *fuzzFlags) replayCase(ctx context.Context, say func(string, ...any)) error {
	c, err := fuzzer.Load(f.replay)
	if err != nil {
		return err
	}
	if f.Transport == "" && c.Transport != "" {
		if f.Transport, err = protocol.ParseTransport(c.Transport); err != nil {
			return fmt.Errorf("%s: %w", f.replay, err)
		}
	}
	f.Protocol, f.Dialect, f.Set = cmp.Or(f.Protocol, c.Protocol), cmp.Or(f.Dialect, c.Dialect), slices.Concat(c.Settings, f.Set)
	z, err := f.detect(ctx, say)
	if err != nil {
		return err
	}
	found, err := z.Replay(ctx, c)
	switch {
	case err != nil:
		return err
	case found == nil:
		say("the target still serves after the case")
		return nil
	}
	say("\n%s", z.Describe(found))
	return exitStatus(1)
}
