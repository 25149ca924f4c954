package mockets

import "time"

// maxTags is how many different tags have counts of their own.
const maxTags = 4096

// Stats is a snapshot of a connection's counters.
type Stats struct {
	Identifier string `json:"identifier,omitempty"`

	// Packets and bytes are whole datagrams, resends and acknowledgements included.
	SentPackets     uint64 `json:"sent_packets"`
	SentBytes       uint64 `json:"sent_bytes"`
	ReceivedPackets uint64 `json:"received_packets"`
	ReceivedBytes   uint64 `json:"received_bytes"`
	Retransmits     uint64 `json:"retransmits"`

	// Packets were dropped as Duplicates (or late), for NoRoom (or beyond a
	// limit), as fragments of an Incomplete message, or as Invalid: malformed,
	// with the wrong tag or from the wrong address.
	Duplicates uint64 `json:"duplicates"`
	NoRoom     uint64 `json:"no_room"`
	Incomplete uint64 `json:"incomplete"`
	Invalid    uint64 `json:"invalid"`

	// RTT is the smoothed round-trip time.
	RTT time.Duration `json:"rtt_ns"`
	// Bandwidth is in bytes a second. It is 0 unless this end estimates it or the peer reports.
	Bandwidth int `json:"bandwidth"`

	// Queued messages have not left yet; unacknowledged packets have. Both
	// sizes count headers.
	QueuedMessages        int `json:"queued_messages"`
	QueuedBytes           int `json:"queued_bytes"`
	UnacknowledgedPackets int `json:"unacknowledged_packets"`
	UnacknowledgedBytes   int `json:"unacknowledged_bytes"`

	// Messages counts all messages, and ByTag those of the first 4096 tags used.
	Messages MessageStats            `json:"messages"`
	ByTag    map[uint16]MessageStats `json:"by_tag"`
}

// MessageStats counts messages. The arrays are indexed by [Flow].
type MessageStats struct {
	Sent     [messageFlows]uint64 `json:"sent"`
	Received [messageFlows]uint64 `json:"received"`
	// Cancelled includes those replaced and those whose retry timeout ran out.
	Cancelled uint64 `json:"cancelled"`
}

type counters struct {
	Stats
	tags  map[uint16]*MessageStats
	spill MessageStats
}

func (c *counters) tag(tag uint16) *MessageStats {
	m := c.tags[tag]
	if m == nil {
		if len(c.tags) >= maxTags {
			return &c.spill
		}
		m = new(MessageStats)
		c.tags[tag] = m
	}
	return m
}

// Stats returns the counters as they stand.
func (s *Session) Stats() Stats {
	st := s.stats.Stats
	st.Identifier, st.RTT, st.Bandwidth = s.cfg.Identifier, s.srtt, s.bandwidth()
	st.QueuedMessages, st.QueuedBytes = s.out.count, s.out.cost
	st.UnacknowledgedPackets, st.UnacknowledgedBytes = s.flight.count, s.flight.bytes
	st.ByTag = make(map[uint16]MessageStats, len(s.stats.tags))
	for tag, m := range s.stats.tags {
		st.ByTag[tag] = *m
	}
	return st
}
