package main

import (
	"errors"
	"fmt"
	"runtime/debug"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/conform/internal/suggest"
)

// version is set by the release build.
var version string

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "conform",
		Short: "Check a client or server against its protocol",
		Long: `conform checks a client or server of Riptide, Mockets, Pool, Pomelo (ngs) or SixtyNine.
It names the rule that is broken, shows the packets, and prints a command that replays them.`,
		Example: `  conform run --target ./myserver
  conform run --role client --target ./myclient
  conform run --reference`,
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(explainFlagError)
	root.AddCommand(commands()...)
	return root
}

func commands() []*cobra.Command {
	return []*cobra.Command{
		newRunCommand(),
		newWorkerCommand(),
		newListCommand(),
		newServeCommand(),
		newDialCommand(),
		newProxyCommand(),
		newSimCommand(),
		newMergeCommand(),
		newDecodeCommand(),
		newVectorsCommand(),
		newFuzzCommand(),
	}
}

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "dev"
}

func explainFlagError(cmd *cobra.Command, err error) error {
	if missing, ok := errors.AsType[*pflag.NotExistError](err); ok {
		var names []string
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			if !f.Hidden {
				names = append(names, f.Name)
			}
		})
		typed := missing.GetSpecifiedName()
		if shorthands := missing.GetSpecifiedShortnames(); shorthands != "" {
			typed = shorthands // -target for --target
		}
		if near := suggest.Nearest(typed, names); near != "" {
			return fmt.Errorf("%w; did you mean --%s?", err, near)
		}
	}
	return fmt.Errorf("%w (see %s --help)", err, cmd.CommandPath())
}

// completeWith offers fixed values for a flag in shell completion.
func completeWith(cmd *cobra.Command, flag string, values ...string) {
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp))
}
