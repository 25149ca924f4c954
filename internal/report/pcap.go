package report

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"example.com/conform/internal/pcapng"
	"example.com/conform/internal/textfile"
)

var unportable = regexp.MustCompile(`[^A-Za-z0-9.-]+`)

// captureName is a file name that every system takes, whatever the id holds.
func (r *Report) captureName(s *Spec) string {
	return strings.Trim(unportable.ReplaceAllString(r.name(s), "_"), "_.") + ".pcapng"
}

// writeCaptures writes a capture of each spec that did not pass, and removes
// the one that an earlier run left of a spec that now does.
func (r *Report) writeCaptures(dir string) error {
	if err := makeCaptureDir(dir); err != nil {
		return err
	}
	var errs []error
	for i := range r.Specs {
		s := &r.Specs[i]
		path := filepath.Join(dir, r.captureName(s))
		if s.Status.troubled() && s.Evidence != nil {
			errs = append(errs, textfile.Write(path, s.writeCapture))
		} else if s.Status == Pass {
			_ = os.Remove(path) // there is seldom one
		}
	}
	return errors.Join(errs...)
}

func makeCaptureDir(dir string) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return fmt.Errorf("cannot write captures to %s: %w", dir, cmp.Or(errors.Unwrap(err), err))
	}
	return nil
}

func (s *Spec) writeCapture(out io.Writer) error {
	ev := s.Evidence
	comment := fmt.Sprintf("%s: %s\n%s%s", s.ID, s.Status, explainer{}.facts(s), explainer{}.replay(s))
	if ev.Omitted > 0 {
		comment += plural(ev.Omitted, "packet") + " of a long trace not kept\n"
	}
	w, err := pcapng.NewWriter(out, comment)
	if err != nil {
		return err
	}
	start := time.UnixMicro(int64(ev.Start * 1e6))
	for i := range ev.Packets {
		p := &ev.Packets[i]
		src, errSrc := netip.ParseAddrPort(p.Src)
		dst, errDst := netip.ParseAddrPort(p.Dst)
		if err := cmp.Or(errSrc, errDst); err != nil {
			return fmt.Errorf("packet %d: bad address: %w", i+1, err)
		}
		if p.Size > maxReportSize {
			return fmt.Errorf("packet %d: no packet holds %d bytes", i+1, p.Size)
		}
		frame := pcapng.Packet{
			Time: start.Add(time.Duration(p.Time * float64(time.Second))),
			Src:  src, Dst: dst, From: p.From, Data: p.Data, Size: p.Size, Comments: p.comments(),
		}
		if gap := ev.gap(i); gap > 0 {
			frame.Comments = append(frame.Comments, plural(gap, "packet")+" before this not kept")
		}
		if p.Stream && p.Missed > 0 {
			w.Skip(frame, p.Missed)
		}
		switch {
		case !p.Stream:
			w.Datagram(frame)
		case p.accepts(): // Open has written the whole handshake
		case p.Event == "open":
			w.Open(frame)
		case p.Event == "close":
			w.Finish(frame)
		case p.Event == "reset":
			w.Reset(frame)
		default:
			w.Segment(frame)
		}
	}
	return w.Err()
}

func (p *Packet) comments() []string {
	comments := append(p.summaries(), "fate: "+cmp.Or(p.mishap(), "delivered"))
	if p.Blamed {
		comments = append(comments, "blamed: the spec failed on this packet")
	}
	return comments
}
