package fuzzer

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"example.com/conform/internal/hextext"
	"example.com/conform/internal/textfile"
)

const (
	// format is the version of a saved case. It also covers what a Step's Seed makes.
	format  = 1
	maxFile = 128 << 20
	// maxLinger bounds Case.Linger, in seconds.
	maxLinger = 600
)

// Case is what was sent to a server, and how it ended.
type Case struct {
	Format    int      `json:"fuzz_format"`
	Protocol  string   `json:"protocol"`
	Dialect   string   `json:"dialect,omitempty"`
	Transport string   `json:"transport"`
	Settings  []string `json:"settings,omitempty"`
	// Found says what happened to the target.
	Found string `json:"found"`
	// Batches holds the steps of each session.
	Batches []Batch `json:"batches"`
	// Linger is how many seconds to wait at the end, for a crash that a timer sets off.
	Linger int `json:"linger,omitempty"`
}

// Batch is what is sent between opening a session and checking that the server still serves.
type Batch []Step

// Step is one datagram, or one write to a stream.
type Step struct {
	Data hexBytes `json:"hex"`
	// Framed is set if the stream's framing is to be put around Data.
	Framed bool `json:"framed,omitempty"`
	// Stranger is set if the sender is not the session's client, but one with no session.
	Stranger bool `json:"stranger,omitempty"`
	// Seed, if not 0, makes the step afresh for each session, because its bytes
	// depend on something that the server picks. The rest then only shows what it last made.
	Seed uint32 `json:"seed,omitempty"`
}

type hexBytes []byte

func (h hexBytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h), nil }

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hextext.Parse(string(text))
	return err
}

// Packets returns the number of steps.
func (c Case) Packets() (n int) {
	for _, b := range c.Batches {
		n += len(b)
	}
	return n
}

// clone copies the steps, but shares their bytes, which are never changed in place.
func (c Case) clone() Case {
	batches := make([]Batch, len(c.Batches))
	for i, b := range c.Batches {
		batches[i] = append(Batch{}, b...)
	}
	c.Batches = batches
	return c
}

// Text returns the case as it is saved.
func (c Case) Text() []byte {
	text, _ := json.MarshalIndent(c, "", "  ") // every field has a JSON form
	return append(text, '\n')
}

// Save writes the case into a directory, under a name that follows from its content.
func (c Case) Save(dir string) (path string, err error) {
	text := c.Text()
	sum := sha256.Sum256(text)
	path = filepath.Join(dir, fmt.Sprintf("fuzz-%s-%x.json", c.Protocol, sum[:4]))
	return path, textfile.Write(path, func(w io.Writer) error {
		_, err := w.Write(text)
		return err
	})
}

// Load reads a saved case.
func Load(path string) (Case, error) {
	text, err := textfile.Read(path, maxFile)
	if err != nil {
		return Case{}, err
	}
	c, err := parse(text)
	if err != nil {
		return c, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

func parse(text []byte) (c Case, err error) {
	var head struct {
		Format int `json:"fuzz_format"`
	}
	switch err := json.Unmarshal(text, &head); {
	case err != nil:
		return c, fmt.Errorf("not a saved fuzz case: %w", err)
	case head.Format == 0:
		return c, errors.New(`not a saved fuzz case: it has no "fuzz_format"`)
	case head.Format != format:
		return c, fmt.Errorf("it has format %d, and this conform reads format %d", head.Format, format)
	}
	dec := json.NewDecoder(bytes.NewReader(text))
	dec.DisallowUnknownFields()
	switch err := dec.Decode(&c); {
	case err != nil:
		return c, err
	case c.Protocol == "" || len(c.Batches) == 0:
		return c, errors.New(`a case needs a "protocol" and at least one of "batches"`)
	case c.Linger < 0 || c.Linger > maxLinger:
		return c, fmt.Errorf(`"linger" must be from 0 to %d seconds`, maxLinger)
	case len(c.Batches) > batchesPerProcess || slices.ContainsFunc(c.Batches, func(b Batch) bool { return len(b) > maxSteps }):
		return c, fmt.Errorf("a case holds at most %d batches of %d steps", batchesPerProcess, maxSteps)
	}
	return c, nil
}
