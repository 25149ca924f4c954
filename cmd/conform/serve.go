package main

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"runtime/debug"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"example.com/conform/impl/engine"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/registry"
	"example.com/conform/internal/safetext"
	"example.com/conform/internal/serve"
)

// softMemoryLimit has the collector keep a flooded server's garbage from doubling what it holds.
const softMemoryLimit = 256 << 20

// endpointFlags describe a reference endpoint.
type endpointFlags struct {
	dialect, transport string
	set                []string
	driven             bool
}

func (e *endpointFlags) add(cmd *cobra.Command) {
	f := cmd.Flags()
	f.StringVar(&e.dialect, "dialect", "", "speak dialect `D` (default: the protocol's first)")
	f.StringVar(&e.transport, "transport", "", "use transport `T`: udp, tcp or ws (default: the protocol's first)")
	f.StringArrayVar(&e.set, "set", nil, "change a setting, as `KEY=VALUE` (see conform list --settings)")
	f.BoolVar(&e.driven, "driven", false, "take JSON commands on standard input and report events")
	cmd.ValidArgsFunction = cobra.FixedCompletions(registry.Names(), cobra.ShellCompDirectiveNoFileComp)
	completeProtocolFlags(cmd)
}

func (e *endpointFlags) config(role protocol.Role, args []string) (serve.Config, error) {
	if len(args) == 0 {
		return serve.Config{}, fmt.Errorf("name a protocol: %s", strings.Join(registry.Names(), ", "))
	}
	row, err := registry.Find(args[0])
	if err != nil {
		return serve.Config{}, err
	}
	c := serve.Config{Protocol: row.Protocol, In: os.Stdin, Out: os.Stdout, Log: os.Stderr}
	c.Role = role
	var errs [3]error
	c.Dialect, errs[0] = row.Dialect(e.dialect)
	c.Transport, errs[1] = row.Transport(e.transport)
	c.Settings, errs[2] = row.ParseSettings(e.set)
	return c, errors.Join(errs[:]...)
}

func addressFromEnv(host string, p *protocol.Protocol) string {
	return net.JoinHostPort(host, cmp.Or(os.Getenv("PORT"), strconv.Itoa(int(p.Port))))
}

func newServeCommand() *cobra.Command {
	var flags endpointFlags
	var listen string
	var verbose bool
	cmd := &cobra.Command{
		Use:   "serve PROTOCOL",
		Short: "Run the reference echo server",
		Example: `  conform serve riptide
  conform serve pomelo --transport ws --listen 127.0.0.1:3010
  conform run --target "conform serve mockets"`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			c, err := flags.config(protocol.Server, args)
			if err != nil {
				return err
			}
			if c.Listen, err = engine.Resolve(cmd.Context(), cmp.Or(listen, addressFromEnv("127.0.0.1", c.Protocol))); err != nil {
				return err
			}
			if os.Getenv("GOMEMLIMIT") == "" {
				debug.SetMemoryLimit(softMemoryLimit)
			}
			if flags.driven {
				return serve.Drive(cmd.Context(), c)
			}
			return serve.Serve(cmd.Context(), c, verbose)
		},
	}
	flags.add(cmd)
	cmd.Flags().StringVar(&listen, "listen", "", "listen on `ADDR` (default: loopback, on $PORT or the protocol's port)")
	cmd.Flags().BoolVarP(&verbose, "verbose", "v", false, "print every event")
	return cmd
}

func newDialCommand() *cobra.Command {
	var flags endpointFlags
	cmd := &cobra.Command{
		Use:   "dial PROTOCOL [ADDR]",
		Short: "Run the reference client",
		Long: `Dial connects to ADDR, or to $HOST and $PORT. It prints what happens, and sends each line that is typed.
It exits with 1 if it cannot connect.`,
		Example: `  conform dial riptide 127.0.0.1:7777
  echo hello | conform dial mockets
  conform run --role client --target "conform dial pomelo"`,
		Args: cobra.MaximumNArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			c, err := flags.config(protocol.Client, args)
			switch {
			case err != nil:
				return err
			case flags.driven && len(args) == 2:
				return errors.New("a driven client takes its address from the connect command: leave out ADDR")
			case flags.driven:
				return serve.Drive(cmd.Context(), c)
			}
			address := addressFromEnv(cmp.Or(os.Getenv("HOST"), "127.0.0.1"), c.Protocol)
			if len(args) == 2 {
				address = args[1]
			}
			server, err := engine.Resolve(cmd.Context(), address)
			if err != nil {
				return err
			}
			if err = serve.Dial(cmd.Context(), c, server); errors.Is(err, serve.ErrNotConnected) {
				fmt.Fprintln(os.Stderr, "conform:", safetext.Line(err.Error()))
				return exitStatus(1)
			}
			return err
		},
	}
	flags.add(cmd)
	return cmd
}
