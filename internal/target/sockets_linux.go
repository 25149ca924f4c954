package target

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// Socket states, as the kernel numbers them. An unconnected UDP socket is "closed".
const (
	stateClosed = 7
	stateListen = 10
)

// socketTable is one kind of socket.
type socketTable struct {
	name             string
	family, protocol uint8
	state            uint8
}

var socketTables = []socketTable{
	{"udp", unix.AF_INET, unix.IPPROTO_UDP, stateClosed},
	{"udp6", unix.AF_INET6, unix.IPPROTO_UDP, stateClosed},
	{"tcp", unix.AF_INET, unix.IPPROTO_TCP, stateListen},
	{"tcp6", unix.AF_INET6, unix.IPPROTO_TCP, stateListen},
}

// sockets does not use gopsutil, which reads every connection of the machine:
// that takes milliseconds, and this is polled.
func sockets(pids []int) ([]Socket, error) {
	inodes := socketInodes(pids)
	var found []Socket
	for _, table := range socketTables {
		if len(inodes) == 0 {
			break
		}
		visit := func(inode uint32, addr netip.AddrPort) {
			if inodes[inode] && addr.Port() != 0 {
				delete(inodes, inode)
				found = append(found, Socket{table.protocol == unix.IPPROTO_TCP, netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())})
			}
		}
		if table.ask(visit) == nil {
			continue
		}
		if err := table.read(visit); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("cannot list the target's sockets: %w", err)
		}
	}
	return found, nil
}

func socketInodes(pids []int) map[uint32]bool {
	inodes := map[uint32]bool{}
	for _, pid := range pids {
		dir := "/proc/" + strconv.Itoa(pid) + "/fd/"
		for _, fd := range dirNames(dir) {
			link, _ := os.Readlink(dir + fd)
			if rest, ok := strings.CutPrefix(link, "socket:["); ok {
				inode, _ := strconv.ParseUint(strings.TrimSuffix(rest, "]"), 10, 32)
				inodes[uint32(inode)] = true
			}
		}
	}
	return inodes
}

// ask lists the table through sock_diag(7), which visits only sockets in the wanted state.
func (t socketTable) ask(visit func(uint32, netip.AddrPort)) error {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, unix.NETLINK_SOCK_DIAG)
	if err != nil {
		return err
	}
	defer unix.Close(fd)

	const requestSize, replySize = unix.SizeofNlMsghdr + 56, 72 // inet_diag_req_v2, inet_diag_msg
	native := binary.NativeEndian
	request := make([]byte, requestSize)
	native.PutUint32(request, requestSize)
	native.PutUint16(request[4:], unix.SOCK_DIAG_BY_FAMILY)
	native.PutUint16(request[6:], unix.NLM_F_REQUEST|unix.NLM_F_DUMP)
	request[16], request[17] = t.family, t.protocol
	native.PutUint32(request[20:], 1<<t.state)
	if err := unix.Sendto(fd, request, 0, &unix.SockaddrNetlink{Family: unix.AF_NETLINK}); err != nil {
		return err
	}
	buf := make([]byte, 32<<10)
	for {
		n, err := unix.Read(fd, buf)
		if err != nil {
			return err
		}
		replies, err := syscall.ParseNetlinkMessage(buf[:n])
		if err != nil {
			return err
		}
		for _, r := range replies {
			switch {
			case r.Header.Type == unix.NLMSG_DONE && len(r.Data) >= 4 && native.Uint32(r.Data) == 0:
				return nil
			case r.Header.Type != unix.SOCK_DIAG_BY_FAMILY || len(r.Data) < replySize:
				return errors.ErrUnsupported
			}
			addr := netip.AddrFrom16([16]byte(r.Data[8:]))
			if t.family == unix.AF_INET {
				addr = netip.AddrFrom4([4]byte(r.Data[8:]))
			}
			visit(native.Uint32(r.Data[68:]), netip.AddrPortFrom(addr, binary.BigEndian.Uint16(r.Data[4:])))
		}
	}
}

// read lists the table from /proc/net, for kernels without sock_diag.
func (t socketTable) read(visit func(uint32, netip.AddrPort)) error {
	f, err := os.Open("/proc/net/" + t.name)
	if err != nil {
		return err
	}
	defer f.Close()
	lines := bufio.NewScanner(f)
	for lines.Scan() {
		fields := strings.Fields(lines.Text())
		if len(fields) < 10 || hexNumber(fields[3]) != uint32(t.state) {
			continue
		}
		words, port, _ := strings.Cut(fields[1], ":")
		var ip []byte
		for ; len(words) >= 8; words = words[8:] {
			ip = binary.NativeEndian.AppendUint32(ip, hexNumber(words[:8]))
		}
		addr, _ := netip.AddrFromSlice(ip)
		inode, _ := strconv.ParseUint(fields[9], 10, 32)
		visit(uint32(inode), netip.AddrPortFrom(addr, uint16(hexNumber(port))))
	}
	return lines.Err()
}

func hexNumber(s string) uint32 {
	n, _ := strconv.ParseUint(s, 16, 32)
	return uint32(n)
}
