// Package report holds the outcome of a run and writes it for people and for CI.
package report

import (
	"example.com/conform/internal/dissect"
	"example.com/conform/internal/driven"
)

// Format is the version of the JSON report.
const Format = 1

// Report is the outcome of a run.
type Report struct {
	Format int `json:"format"`
	// Protocol, Dialect, Transport and Role are "" where the specs differ in
	// them, as in a run of every reference; each spec then carries its own.
	Protocol  string `json:"protocol"`
	Dialect   string `json:"dialect"`
	Transport string `json:"transport"`
	Role      string `json:"role"`
	Seed      uint64 `json:"seed"`
	// Version is the version of conform that made the report.
	Version string `json:"version,omitempty"`
	// Target is the command, the address, or "reference".
	Target   string   `json:"target,omitempty"`
	Echo     bool     `json:"echo,omitempty"`
	Driven   bool     `json:"driven,omitempty"`
	Strict   bool     `json:"strict,omitempty"`
	Settings []string `json:"settings,omitempty"`
	Impair   string   `json:"impair,omitempty"`
	Shard    *Shard   `json:"shard,omitempty"`
	// Interrupted is set if the run was stopped before every spec had ended.
	Interrupted bool `json:"interrupted,omitempty"`
	// Error says why no spec could run, such as a target that did not start.
	Error string `json:"error,omitempty"`
	// Stale lists the known failures that now pass or that name no spec.
	Stale   []Stale `json:"stale,omitempty"`
	Seconds float64 `json:"seconds"`
	// Specs is sorted by id, then dialect, then transport.
	Specs []Spec `json:"specs"`
}

// Shard says which part of a split run a report holds.
type Shard struct {
	Index int `json:"index"` // from 1
	Count int `json:"count"`
	// Selection is a digest of the specs that the shards share out, and Total their number.
	Selection string `json:"selection"`
	Total     int    `json:"total"`
	// Suspect lists the known failures that are stale if the specs of the other
	// shards pass. A glob can span shards, so only merging can tell.
	Suspect []Stale `json:"suspect,omitempty"`
}

// Stale is an entry of the known-failure list that has to go.
type Stale struct {
	Entry string `json:"entry"`
	// Where is the file and line.
	Where  string `json:"where,omitempty"`
	Reason string `json:"reason"`
}

// Level is how binding a rule is.
type Level string

// The levels.
const (
	Must   Level = "must"
	Should Level = "should"
)

// Status is how a spec ended.
type Status string

// The statuses.
const (
	Pass  Status = "pass"
	Fail  Status = "fail"
	Warn  Status = "warn"  // a SHOULD is broken
	Known Status = "known" // failed, and on the known-failure list
	Skip  Status = "skip"
	Error Status = "error" // could not be judged
)

// Info describes a spec. `conform list --json` prints these.
type Info struct {
	ID     string `json:"id"`
	Level  Level  `json:"level"`
	Rule   string `json:"rule"`
	Source string `json:"source"`
}

// Spec is a spec with its outcome. Every string that may hold a target's text
// is raw: each writer makes it inert for its own medium.
type Spec struct {
	Info
	Dialect   string `json:"dialect,omitempty"`
	Transport string `json:"transport,omitempty"`
	Status    Status `json:"status"`
	// Message says what went wrong, or why the spec was skipped and what would enable it.
	Message string `json:"message,omitempty"`
	Wanted  string `json:"wanted,omitempty"`
	Got     string `json:"got,omitempty"`
	// Step is what the spec was doing when it failed.
	Step string `json:"step,omitempty"`
	// Timeout is set if the failure rests on a deadline.
	Timeout bool `json:"timeout,omitempty"`
	// Reason is the comment of the known-failure entry that covers the spec.
	Reason   string    `json:"reason,omitempty"`
	Replay   string    `json:"replay,omitempty"`
	Seconds  float64   `json:"seconds"`
	Timings  []Timing  `json:"timings,omitempty"`
	Evidence *Evidence `json:"evidence,omitempty"`
}

// Timing is a set of measured intervals and the band that their median must lie in.
type Timing struct {
	Name      string    `json:"name"`
	Min       float64   `json:"min"` // seconds, as are the rest
	Max       float64   `json:"max"` // 0 if there is no upper bound
	Intervals []float64 `json:"intervals"`
}

// Evidence is what happened during a spec that did not pass. Times are seconds
// from the start of the spec.
type Evidence struct {
	// Start is the Unix time, in seconds, at which the spec started.
	Start float64 `json:"start"`
	// Packets is in order of sending. Omitted counts those left out of a long trace.
	Packets []Packet `json:"packets,omitempty"`
	Omitted int      `json:"omitted,omitempty"`
	// Lines is the target's last output, with the commands and notes of the spec.
	Lines []Line `json:"lines,omitempty"`
	// Exit says how the target ended, if it did so by itself.
	Exit string `json:"exit,omitempty"`
}

// Packet is a datagram, or a piece or the end of a stream.
type Packet struct {
	// Number is its place in the whole trace, from 1. It jumps where packets were left out.
	Number int     `json:"number,omitempty"`
	Time   float64 `json:"time"`
	// Delay is how long the network held it.
	Delay float64      `json:"delay,omitempty"`
	From  dissect.Side `json:"from"`
	// Target is set if the target sent it.
	Target bool   `json:"target,omitempty"`
	Src    string `json:"src"`
	Dst    string `json:"dst"`
	Stream bool   `json:"stream,omitempty"`
	// Event is "open", "close" or "reset" for a stream's packet without data.
	Event string `json:"event,omitempty"`
	// Data is cut to its first bytes if Size is larger.
	Data driven.Hex `json:"hex"`
	Size int        `json:"size"`
	// Missed counts the bytes of this direction of a stream that were left out just before it.
	Missed int `json:"missed,omitempty"`
	// Fate is the network's word for what it did: "delivered", "duplicated", "lost" and so on.
	Fate string `json:"fate"`
	// Dropped is set if the packet never arrived.
	Dropped bool `json:"dropped,omitempty"`
	// Blamed marks a packet that breaks the rule, or that went unanswered.
	Blamed   bool      `json:"blamed,omitempty"`
	Messages []Message `json:"messages,omitempty"`
}

// Message is a protocol message that a packet holds or completes.
type Message struct {
	Summary string `json:"summary"`
	Error   string `json:"error,omitempty"`
	// Data is left out when it equals the packet's.
	Data  driven.Hex     `json:"hex,omitempty"`
	Spans []dissect.Span `json:"spans,omitempty"`
}

// Line is a line of text at a point in time.
type Line struct {
	Time float64 `json:"time"`
	// Source is "output" (the target's log), "event" and "command" (the driven
	// protocol) or "note" (the spec's own words).
	Source string `json:"source"`
	Text   string `json:"text"`
}
