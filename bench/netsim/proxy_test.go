package netsim

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	toxiproxy "github.com/Shopify/toxiproxy/v2"
	"github.com/rs/zerolog"

	"example.com/conform/internal/proxy"
	"example.com/conform/netsim"
)

// roleVariable turns the test binary into a server or a proxy, so that each
// has a process of its own, as it would in use.
const roleVariable = "BENCH_ROLE"

const anyPort = "127.0.0.1:0"

func TestMain(m *testing.M) {
	role := strings.Fields(os.Getenv(roleVariable))
	if len(role) == 0 {
		os.Exit(m.Run())
	}
	switch role[0] {
	case "echo", "sink":
		fmt.Println(serve(role[0] == "echo"))
	case "relay":
		fmt.Println(startRelay(role[1]))
	case "ours":
		fmt.Println(startOurs(role[1], must(time.ParseDuration(role[2]))))
	case "toxiproxy":
		fmt.Println(startToxiproxy(role[1], must(time.ParseDuration(role[2]))))
	}
	_, _ = io.Copy(io.Discard, os.Stdin) // ends when the parent does
}

// spawn starts a role and returns its address.
func spawn(t *testing.T, role ...any) string {
	cmd := exec.Command(must(os.Executable()))
	cmd.Env, cmd.Stderr = append(os.Environ(), roleVariable+"="+fmt.Sprintln(role...)), os.Stderr
	stdin, stdout := must(cmd.StdinPipe()), must(cmd.StdoutPipe())
	check(cmd.Start())
	t.Cleanup(func() {
		check(stdin.Close())
		check(cmd.Wait())
	})
	return strings.TrimSpace(must(bufio.NewReader(stdout).ReadString('\n')))
}

// serve echoes, or answers each bulkSize bytes with one.
func serve(echo bool) net.Addr {
	listener := must(net.Listen("tcp", anyPort))
	go func() {
		for {
			conn := must(listener.Accept())
			go func() {
				buf, total := make([]byte, bulkWrite), 0
				for n, err := conn.Read(buf); err == nil; n, err = conn.Read(buf) {
					if total += n; echo {
						_, _ = conn.Write(buf[:n])
					} else if total%bulkSize == 0 {
						_, _ = conn.Write(buf[:1])
					}
				}
			}()
		}
	}()
	return listener.Addr()
}

// startRelay is the least that a proxy can do: it copies, and never delays.
func startRelay(upstream string) net.Addr {
	listener := must(net.Listen("tcp", anyPort))
	relay := func(to io.Writer, from io.Reader) {
		_, _ = io.CopyBuffer(struct{ io.Writer }{to}, struct{ io.Reader }{from}, make([]byte, bulkWrite))
	}
	go func() {
		client, server := must(listener.Accept()), must(net.Dial("tcp", upstream))
		go relay(client, server)
		relay(server, client)
	}()
	return listener.Addr()
}

func startOurs(upstream string, delay time.Duration) netip.AddrPort {
	return must(proxy.Start(proxy.Config{
		TCP: true, Listen: netip.MustParseAddrPort(anyPort), Upstream: netip.MustParseAddrPort(upstream),
		Idle: proxy.DefaultIdle, Down: netsim.Impairment{Delay: netsim.Delay{Time: delay}},
	})).Addr()
}

func startToxiproxy(upstream string, delay time.Duration) string {
	p := toxiproxy.NewProxy(toxiproxy.NewServer(toxiproxy.NewMetricsContainer(nil), zerolog.Nop()), "bench", anyPort, upstream)
	check(p.Start())
	if delay > 0 {
		toxic := fmt.Sprintf(`{"type": "latency", "stream": "downstream", "attributes": {"latency": %d}}`, delay.Milliseconds())
		must(p.Toxics.AddToxicJson(strings.NewReader(toxic)))
	}
	return p.Listen
}

// routes holds a value for each way to the server.
type routes struct{ direct, relay, ours, toxiproxy float64 }

// compare takes turns on the routes, and returns the median of each one's samples.
func compare(t *testing.T, server string, delay time.Duration, rounds int, sample func(net.Conn) []float64) routes {
	addr := spawn(t, server)
	var conns [4]net.Conn
	for i, route := range []string{addr, spawn(t, "relay", addr), spawn(t, "ours", addr, delay), spawn(t, "toxiproxy", addr, delay)} {
		conns[i] = must(net.Dial("tcp", route))
		defer func() { check(conns[i].Close()) }()
		check(conns[i].SetDeadline(time.Now().Add(10 * time.Minute)))
		sample(conns[i]) // to warm up
	}
	var samples [4][]float64
	for range rounds {
		for i, conn := range conns {
			samples[i] = append(samples[i], sample(conn)...)
		}
	}
	return routes{median(samples[0]), median(samples[1]), median(samples[2]), median(samples[3])}
}

// roundTrips samples their times in microseconds.
func roundTrips(count int) func(net.Conn) []float64 {
	return func(conn net.Conn) (times []float64) {
		buf := make([]byte, size)
		for range count {
			began := time.Now()
			must(conn.Write(buf))
			must(io.ReadFull(conn, buf))
			times = append(times, float64(time.Since(began))/float64(time.Microsecond))
		}
		return times
	}
}

const (
	bulkWrite = 256 << 10
	bulkSize  = 64 << 20
)

// bulk samples the throughput in MB/s.
func bulk(conn net.Conn) []float64 {
	buf := make([]byte, bulkWrite)
	began := time.Now()
	for range bulkSize / bulkWrite {
		must(conn.Write(buf))
	}
	must(conn.Read(buf))
	return []float64{bulkSize / 1e6 / time.Since(began).Seconds()}
}
