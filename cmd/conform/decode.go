package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/conform/internal/capture"
	"example.com/conform/internal/dissect"
	"example.com/conform/internal/hextext"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/registry"
	"example.com/conform/internal/textfile"
)

// maxHexText holds the longest message of any protocol, with a space after each byte.
const maxHexText = 64 << 20

type decodeFlags struct {
	protocol, dialect, transport, from, hex string
	serverPort                              uint16
	json, verbose                           bool
}

func newDecodeCommand() *cobra.Command {
	var f decodeFlags
	cmd := &cobra.Command{
		Use:   "decode --protocol P (FILE | --hex HEX)",
		Short: "Show the messages in a capture or in hex",
		Long: `Show the messages in a capture or in hex.

FILE is a pcap or pcapng file, or text that holds hex; - is standard input.
A message that does not decode is shown with the reason, and the exit status is then 1.`,
		Example: `  conform decode --protocol riptide session.pcap
  conform decode --protocol riptide --hex "11 00 10 00 20 00 00"
  tcpdump -U -i lo -w - port 3010 | conform decode --protocol pomelo --json -`,
		RunE: func(cmd *cobra.Command, args []string) error {
			// Reading a pipe cannot be interrupted, so it is left behind.
			result := make(chan error, 1)
			go func() { result <- f.run(cmd, args) }()
			select {
			case err := <-result:
				return err
			case <-cmd.Context().Done():
				return context.Canceled
			}
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&f.protocol, "protocol", "", "the protocol: "+strings.Join(registry.Names(), ", "))
	flags.StringVar(&f.dialect, "dialect", "", "the protocol's dialect (default: what the traffic shows, or the usual one)")
	flags.StringVar(&f.hex, "hex", "", "decode these bytes in place of a file")
	flags.Uint16Var(&f.serverPort, "server-port", 0, "decode only the server on this port (default: found in the capture)")
	flags.StringVar(&f.transport, "transport", "", "what carries the hex, or the only transport to decode in a capture: udp, tcp or ws")
	flags.StringVar(&f.from, "from", "", "who sent the hex: client or server (default: whichever makes sense of it)")
	flags.BoolVar(&f.json, "json", false, "print a JSON object for each message")
	flags.BoolVarP(&f.verbose, "verbose", "v", false, "show each field of a capture's messages, as for hex")
	completeWith(cmd, "protocol", registry.Names()...)
	completeWith(cmd, "transport", "udp", "tcp", "ws")
	completeWith(cmd, "from", "client", "server")
	return cmd
}

// decoding is a decode command whose flags have been checked.
type decoding struct {
	decodeFlags
	cmd          *cobra.Command
	row          registry.Row
	carrier      protocol.Transport
	sender       dissect.Side
	newDissector func() dissect.Dissector
}

func (f decodeFlags) run(cmd *cobra.Command, args []string) (err error) {
	if f.protocol == "" {
		return fmt.Errorf("decode needs --protocol (choices: %s)", strings.Join(registry.Names(), ", "))
	}
	d := decoding{decodeFlags: f, cmd: cmd}
	if d.row, err = registry.Find(f.protocol); err != nil {
		return err
	}
	if d.carrier, err = d.row.Transport(f.transport); err != nil {
		return err
	}
	if f.dialect != "" {
		if f.dialect, err = d.row.Dialect(f.dialect); err != nil {
			return err
		}
	}
	if f.from != "" {
		if d.sender, err = protocol.ParseRole(f.from); err != nil {
			return err
		}
	}
	d.newDissector = func() dissect.Dissector { return d.row.NewDissector(f.dialect) }

	switch pasted := cmd.Flags().Changed("hex"); {
	case pasted && f.hex == "-" && len(args) == 0:
		return d.file("-")
	case pasted: // hex with spaces and no quotes arrives as several words
		data, err := hextext.Parse(strings.Join(append([]string{f.hex}, args...), " "))
		if err != nil {
			return fmt.Errorf("--hex: %w", err)
		}
		return d.bytes(data)
	case len(args) != 1:
		return errors.New("decode takes one FILE (- for standard input), or --hex HEX")
	}
	return d.file(args[0])
}

func (d decoding) file(path string) error {
	in, name := d.cmd.InOrStdin(), "standard input"
	if path != "-" {
		f, err := os.Open(path)
		if _, notHex := hextext.Parse(path); errors.Is(err, fs.ErrNotExist) && notHex == nil {
			return fmt.Errorf("%w; to decode these bytes, put --hex before them", err)
		} else if err != nil {
			return err
		}
		defer func() { _ = f.Close() }()
		in, name = f, path
	}
	buffered := bufio.NewReader(in)
	start, err := buffered.Peek(4)
	switch {
	case capture.IsCapture(start):
		return d.capture(name, buffered)
	case err != nil && !errors.Is(err, io.EOF):
		return err
	}
	text, err := textfile.ReadFrom(buffered, maxHexText)
	var data []byte
	if err == nil {
		data, err = hextext.Parse(string(text))
	}
	if err != nil {
		return fmt.Errorf("%s is neither pcap, pcapng nor hex: %w", name, err)
	} else if len(data) == 0 {
		return fmt.Errorf("%s is empty", name)
	}
	return d.bytes(data)
}

func (d decoding) printer(detailed bool) *capture.Printer {
	style := capture.Lines
	if d.json {
		style = capture.JSON
	} else if detailed {
		style = capture.Detailed
	}
	return capture.NewPrinter(d.cmd.OutOrStdout(), style)
}

func (d decoding) bytes(data []byte) error {
	out := d.printer(true)
	stats, err := capture.Pasted{Data: data, From: d.sender, Stream: d.carrier.Stream()}.Decode(d.newDissector, out.Print)
	if err = errors.Join(err, out.Flush()); err == nil && stats.Errors > 0 {
		return exitStatus(1)
	}
	return err
}

// flushingReader shows what has been decoded before it waits for more.
type flushingReader struct {
	io.Reader
	out *capture.Printer
}

func (r flushingReader) Read(p []byte) (int, error) {
	_ = r.out.Flush() // the next Print meets the same error
	return r.Reader.Read(p)
}

func (d decoding) capture(name string, in io.Reader) error {
	if d.from != "" {
		return errors.New("--from is for hex: in a capture, --server-port tells the sides apart")
	}
	carriers := d.row.Transports
	if d.transport != "" {
		carriers = []protocol.Transport{d.carrier}
	}
	out := d.printer(d.verbose)
	stats, err := capture.Decode(flushingReader{in, out}, capture.Options{
		Dissector: d.newDissector(), ServerPort: d.serverPort, UsualPort: d.row.Port,
		NoUDP: !slices.Contains(carriers, protocol.UDP), NoTCP: !slices.ContainsFunc(carriers, protocol.Transport.Stream),
	}, out.Print)
	if flushed := out.Flush(); flushed != nil {
		return flushed
	}
	if stats.Guessed.IsValid() {
		d.cmd.PrintErrf("conform: the capture does not show who serves, so %v is a guess; --server-port settles it\n", stats.Guessed)
	}
	switch {
	case err != nil:
		return fmt.Errorf("%s: %w", name, err)
	case stats.Messages == 0 && d.serverPort != 0:
		return fmt.Errorf("%s: no %s message on port %d among its %d packets", name, d.row.Title, d.serverPort, stats.Frames)
	case stats.Messages == 0:
		return fmt.Errorf("%s: no %s message among its %d packets; a server on a well-known port needs --server-port", name, d.row.Title, stats.Frames)
	case stats.Errors == 0:
		return nil
	}
	d.cmd.PrintErrf("conform: %d of %d messages did not decode", stats.Errors, stats.Messages)
	if d.dialect == "" && len(d.row.Dialects) > 1 {
		d.cmd.PrintErrf("; --dialect may help (choices: %s)", strings.Join(d.row.Dialects, ", "))
	}
	d.cmd.PrintErrln()
	return exitStatus(1)
}
