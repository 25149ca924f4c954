package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"

	"github.com/spf13/cobra"

	"example.com/conform/internal/known"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/report"
	"example.com/conform/internal/runner"
	"example.com/conform/internal/textfile"
)

const maxJobs = 512

type runFlags struct {
	subjectFlags
	options                        runner.Options
	outputs                        report.Outputs
	addr, role, seed, shard, known string
	reference, verbose             bool
}

func newRunCommand() *cobra.Command {
	var r runFlags
	cmd := &cobra.Command{
		Use:   "run (--target CMD | -- CMD ARG... | --addr HOST:PORT | --reference)",
		Short: "Judge a server or a client",
		Long: `Run starts the target once for each spec, with $HOST and $PORT in its environment, and reports
each rule that it breaks. Port, protocol, transport, dialect and echo are detected.

Exit status: 0 conforms; 1 a MUST failed, or the known-failure list is out of date;
2 no verdict was possible; 130 interrupted.`,
		Example: `  conform run --target ./myserver
  conform run -- python3 server.py --port {port}
  conform run --role client --target ./myclient
  conform run --addr 127.0.0.1:7777 --protocol riptide
  conform run --target ./myserver --focus '*/resend/*' --html report.html
  conform run --reference`,
		RunE: r.run,
	}
	r.add(cmd)
	f, o := cmd.Flags(), &r.options
	f.SortFlags = false
	f.StringVar(&r.addr, "addr", "", "judge the server that already runs at `HOST:PORT` (needs --protocol)")
	f.BoolVar(&r.reference, "reference", false, "judge the built-in implementations, in virtual time")
	f.StringVar(&r.role, "role", "", "the target's `ROLE`: server or client (default server)")
	f.BoolVar(&r.Driven, "driven", false, "the target takes JSON commands on standard input and reports events")
	f.StringArrayVar(&o.Focus, "focus", nil, "run only the specs that match `GLOB`; * matches / too")
	f.StringArrayVar(&o.Skip, "skip", nil, "leave out the specs that match `GLOB`")
	f.BoolVar(&o.Strict, "strict", false, "fail on a broken SHOULD too")
	f.BoolVar(&o.Disruptive, "disruptive", false, "with --addr, also run the specs that are known to kill real servers")
	f.StringVar(&r.seed, "seed", "1", "the seed `N` of all that is random, or \"random\"")
	f.IntVar(&o.Jobs, "jobs", 0, "run `N` specs at once (default 16 a core, at most 64)")
	f.StringVar(&r.shard, "shard", "", "run part `I/N` of the specs; join the reports with conform merge")
	f.StringVar(&r.known, "known-failures", "", "accept the failures listed in `FILE`")
	f.BoolVar(&o.UpdateKnown, "update-known-failures", false, "rewrite the known-failure list to match this run")
	f.StringVar(&o.Impair, "impair", "", "run the end-to-end properties on the network `SPEC`, such as 'delay 40ms loss 5%' or lte")
	addOutputFlags(cmd, &r.outputs)
	f.BoolVarP(&r.verbose, "verbose", "v", false, "show every spec, and the packets of every failure")
	completeWith(cmd, "role", "server", "client")
	return cmd
}

func (r *runFlags) run(cmd *cobra.Command, args []string) error {
	if err := r.parseSubject(cmd, args); err != nil {
		return err
	}
	if err := r.parseOptions(cmd); err != nil {
		return err
	}
	console := report.NewConsole(r.outputs.Terminal())
	console.Verbose = r.verbose
	outcome, err := runner.Run(cmd.Context(), r.options, console)
	if err != nil {
		return err
	}
	console.End(outcome)
	err = r.outputs.Write(outcome)
	status := outcome.ExitCode()
	if err != nil && status != 0 {
		fmt.Fprintln(os.Stderr, "conform:", err)
	}
	if status != 0 {
		return exitStatus(status)
	}
	return err
}

func (r *runFlags) parseSubject(cmd *cobra.Command, args []string) error {
	err := r.parse(cmd, args)
	if err == nil && (r.role != "" || !r.reference) {
		r.Role, err = protocol.ParseRole(r.role)
	}
	started, remote := len(r.Argv) > 0, cmd.Flags().Changed("addr")
	switch {
	case err != nil:
		return err
	case !started && !remote && !r.reference:
		return errors.New("nothing to judge: give --target CMD, --addr HOST:PORT or --reference")
	case started && remote, (started || remote) && r.reference:
		return errors.New("give only one of --target, --addr and --reference")
	case !started && r.Port != 0:
		return errors.New("--port goes with --target")
	case !remote:
		return nil
	case r.Protocol == "":
		return errors.New("--addr needs --protocol: conform never probes blindly a server that it did not start")
	case r.Role == protocol.Client || r.Driven:
		return errors.New("--role client and --driven need --target: conform has to start the program")
	}
	return r.reach(cmd.Context(), r.addr)
}

func (r *runFlags) parseOptions(cmd *cobra.Command) (err error) {
	o := &r.options
	o.Subject, o.Version = r.Subject, buildVersion()
	if r.seed == "random" {
		o.Seed = uint64(rand.Uint32())
	} else if o.Seed, err = strconv.ParseUint(r.seed, 10, 64); err != nil {
		return fmt.Errorf(`--seed %q: want a whole number from 0 up, or "random"`, r.seed)
	}
	if cmd.Flags().Changed("jobs") && (o.Jobs < 1 || o.Jobs > maxJobs) {
		return fmt.Errorf("--jobs %d: want 1 to %d", o.Jobs, maxJobs)
	}
	if cmd.Flags().Changed("shard") {
		if err := o.ParseShard(r.shard); err != nil {
			return err
		}
	}
	if o.UpdateKnown {
		if r.known == "" {
			return errors.New("--update-known-failures needs --known-failures FILE")
		}
		if err := textfile.CheckWritable(r.known); err != nil {
			return fmt.Errorf("--known-failures: %w", err)
		}
	}
	if r.known != "" {
		if o.Known, err = known.Read(r.known, o.UpdateKnown); err != nil {
			return err
		}
	}
	return r.outputs.Check()
}

func newWorkerCommand() *cobra.Command {
	return &cobra.Command{
		Use:    runner.WorkerCommand,
		Hidden: true,
		RunE:   func(cmd *cobra.Command, _ []string) error { return runner.Work(cmd.Context(), os.Stdin, os.Stdout) },
	}
}
