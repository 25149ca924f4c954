package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/conform/impl/engine"
	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/registry"
	"example.com/conform/internal/runner"
	"example.com/conform/internal/target"
)

// subjectFlags describe a program that conform starts.
type subjectFlags struct {
	runner.Subject
	command, transport string
}

func (s *subjectFlags) add(cmd *cobra.Command) {
	f := cmd.Flags()
	f.StringVar(&s.command, "target", "", "start `CMD`, split into words as a shell would, with $HOST and $PORT set")
	f.StringVar(&s.Protocol, "protocol", "", "protocol `P`: "+strings.Join(registry.Names(), ", ")+" (default: detected)")
	f.StringVar(&s.Dialect, "dialect", "", "dialect `D` of the protocol (default: detected)")
	f.StringVar(&s.transport, "transport", "", "transport `T`: udp, tcp or ws (default: detected)")
	f.Uint16Var(&s.Port, "port", 0, "the fixed port `N` of a target that ignores $PORT (default: detected for a server)")
	f.StringArrayVar(&s.Set, "set", nil, "a `KEY=VALUE` in which the target differs from the default (see conform list --settings)")
	f.DurationVar(&s.Patience, "patience", lab.DefaultPatience, "how long the target gets for what it should do at once")
	f.DurationVar(&s.StartTimeout, "start-timeout", lab.DefaultStartTimeout, "how long the target gets to start")
	completeProtocolFlags(cmd)
}

// parse reads the command from --target or from the words after --.
func (s *subjectFlags) parse(cmd *cobra.Command, args []string) (err error) {
	switch given := cmd.Flags().Changed("target"); {
	case len(args) > 0 && cmd.ArgsLenAtDash() != 0:
		return fmt.Errorf("unexpected argument %q: quote the whole command after --target, or put it after --", args[0])
	case len(args) > 0 && given:
		return errors.New("give the command either with --target or after --")
	case s.Patience <= 0 || s.StartTimeout <= 0:
		return errors.New("--patience and --start-timeout must be above zero")
	case given:
		if s.Argv, err = target.ParseCommand(s.command); err != nil {
			return fmt.Errorf("--target: %w", err)
		}
	default:
		s.Argv = args
	}
	if s.transport != "" {
		s.Transport, err = protocol.ParseTransport(s.transport)
	}
	return err
}

// reach sets the address of a server that already runs.
func (s *subjectFlags) reach(ctx context.Context, address string) (err error) {
	if s.Addr, err = engine.Resolve(ctx, address); err != nil {
		return fmt.Errorf("--addr: %w", err)
	}
	if s.Addr.Port() == 0 || s.Addr.Addr().IsUnspecified() {
		return fmt.Errorf("--addr %s: want the host and port at which the server is reached, such as 127.0.0.1:7777", address)
	}
	return nil
}

// completeProtocolFlags offers the values of --protocol, --dialect and --transport, where the command has them.
func completeProtocolFlags(cmd *cobra.Command) {
	var dialects []string
	for _, row := range registry.All {
		dialects = slices.Concat(dialects, row.Dialects)
	}
	completeWith(cmd, "protocol", registry.Names()...)
	completeWith(cmd, "dialect", dialects...)
	completeWith(cmd, "transport", "udp", "tcp", "ws")
}
