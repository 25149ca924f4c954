package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/conform/impl/engine"
	"example.com/conform/internal/proxy"
	"example.com/conform/internal/registry"
	"example.com/conform/internal/statusline"
	"example.com/conform/internal/suggest"
)

type proxyFlags struct {
	impair                                          impairFlags
	listen, upstream, seed, pcap, protocol, control string
	maxClients                                      int
	idle                                            time.Duration
}

func newProxyCommand() *cobra.Command {
	var o proxyFlags
	transports := []string{"udp", "tcp"}
	cmd := &cobra.Command{
		Use:   "proxy udp|tcp --listen ADDR --upstream ADDR",
		Short: "Put a bad network between two real programs",
		Long: `proxy passes UDP or TCP between clients and a server over a simulated network, and needs no
root. It shows how many packets met each fate, and runs until it is interrupted.

` + impairHelp(),
		Example: `  conform proxy udp --listen :7778 --upstream :7777 --impair "delay 40ms 10ms loss 2%"
  conform proxy tcp --listen :8081 --upstream :8080 --up lte --down "lte rate 2mbit" --pcap lte.pcapng
  conform proxy udp --listen :7778 --upstream :7777 --control :8474
  curl -X PUT -d partition 127.0.0.1:8474/impairment/down`,
		ValidArgs: transports,
		Args:      oneOf("transport", transports),
		RunE: func(cmd *cobra.Command, args []string) error {
			transport := strings.ToLower(args[0])
			if transport != "udp" && transport != "tcp" {
				return suggest.Unknown("transport", args[0], transports)
			}
			return o.run(cmd.Context(), transport)
		},
	}
	o.impair.add(cmd)
	f := cmd.Flags()
	f.StringVar(&o.listen, "listen", "", "take clients at `ADDR`; :PORT means loopback")
	f.StringVar(&o.upstream, "upstream", "", "pass them on to the server at `ADDR`")
	f.StringVar(&o.seed, "seed", "1", "decide the packets' fates by seed `N`, or by a random one")
	f.StringVar(&o.pcap, "pcap", "", "write each packet to the pcapng `FILE`, with its fate as a comment")
	f.StringVar(&o.protocol, "protocol", "", "follow a server of protocol `P` to its new port")
	f.StringVar(&o.control, "control", "", "offer an HTTP API at `ADDR` to read the counts and change the impairment")
	f.IntVar(&o.maxClients, "max-clients", proxy.DefaultMaxClients, "refuse clients beyond `N` at once")
	f.DurationVar(&o.idle, "idle", proxy.DefaultIdle, "forget a client that has been silent for `TIME` (0: never)")
	completeWith(cmd, "protocol", registry.Names()...)
	completeWith(cmd, "seed", "random")
	return cmd
}

// oneOf accepts exactly one argument, and otherwise says what it may be.
func oneOf(what string, choices []string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		if len(args) == 0 {
			return fmt.Errorf("name a %s: %s", what, strings.Join(choices, ", "))
		}
		if len(args) > 1 {
			return fmt.Errorf("unexpected argument %.40q; an impairment of several words needs quotes", args[1])
		}
		return nil
	}
}

func (o *proxyFlags) config(ctx context.Context, transport string) (c proxy.Config, err error) {
	c = proxy.Config{TCP: transport == "tcp", MaxClients: o.maxClients, Idle: o.idle, Seed: uint64(rand.Uint32())}
	switch {
	case o.listen == "" || o.upstream == "":
		return c, errors.New("both --listen ADDR and --upstream ADDR are needed")
	case o.maxClients < 1 || o.maxClients > proxy.MostClients:
		return c, fmt.Errorf("--max-clients must be from 1 to %d", proxy.MostClients)
	case o.idle < 0:
		return c, errors.New("--idle cannot be negative")
	}
	if !strings.EqualFold(o.seed, "random") {
		if c.Seed, err = strconv.ParseUint(o.seed, 10, 64); err != nil {
			return c, fmt.Errorf(`--seed: %.40q is neither a whole number nor "random"`, o.seed)
		}
	}
	if c.Listen, err = engine.Resolve(ctx, o.listen); err != nil {
		return c, fmt.Errorf("--listen: %w", err)
	}
	if c.Upstream, err = engine.Resolve(ctx, o.upstream); err != nil {
		return c, fmt.Errorf("--upstream: %w", err)
	}
	if o.protocol != "" {
		row, err := registry.Find(o.protocol)
		if err != nil {
			return c, err
		}
		if _, err := row.Transport(transport); err != nil {
			return c, fmt.Errorf("%s does not run over %s", row.Name, transport)
		}
		c.MovePort = row.MovePort
	}
	c.Up, c.Down, err = o.impair.parse(c.TCP)
	return c, err
}

func (o *proxyFlags) run(ctx context.Context, transport string) error {
	config, err := o.config(ctx, transport)
	if err != nil {
		return err
	}
	warnings := make(chan string, 64) // more than there are kinds, each of which comes once
	config.Warn = func(message string) { warnings <- message }
	p, err := proxy.Start(config)
	if err != nil {
		return err
	}
	defer p.Close()
	banner := fmt.Sprintf("Passing %s from %v to %v, seed %d\n  up    %v\n  down  %v\n", transport, p.Addr(), config.Upstream, config.Seed, config.Up, config.Down)
	if o.control != "" {
		url, stop, err := serveControl(ctx, o.control, p.Control())
		if err != nil {
			return fmt.Errorf("--control: %w", err)
		}
		defer stop()
		banner += "  control at " + url + "\n"
	}
	// The capture comes last, so that a proxy that cannot start leaves an older one alone.
	capture, finishCapture, err := createCapture(o.pcap, banner)
	if err != nil {
		return err
	}
	p.Capture(capture)

	console := consoleBeside(o.pcap)
	_, _ = fmt.Fprint(console, banner)
	line := statusline.Start(console, 2*time.Second, func() string { return p.Stats().String() })
	for ctx.Err() == nil {
		select {
		case message := <-warnings:
			line.Println("warning: " + message)
		case <-ctx.Done():
		}
	}
	line.Stop()
	final := p.Stats()
	p.Close()
	_, _ = fmt.Fprintln(console, final)
	return finishCapture()
}

func serveControl(ctx context.Context, address string, handler http.Handler) (url string, stop func(), err error) {
	addr, err := engine.Resolve(ctx, address)
	if err != nil {
		return "", nil, err
	}
	listener, err := engine.System{}.Listen(addr)
	if err != nil {
		return "", nil, err
	}
	if !addr.Addr().IsLoopback() {
		fmt.Fprintf(os.Stderr, "conform: warning: the control API has no password, and anyone who reaches %v can use it\n", listener.Addr())
	}
	server := &http.Server{Handler: handler, ReadTimeout: 10 * time.Second, WriteTimeout: 10 * time.Second, MaxHeaderBytes: 16 << 10}
	go func() { _ = server.Serve(listener) }() // ends only when it is closed
	return fmt.Sprintf("http://%v/stats", listener.Addr()), func() { _ = server.Close() }, nil
}
