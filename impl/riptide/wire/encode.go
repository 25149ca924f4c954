package wire

// Append appends the message as the given side sends it. It fails, leaving dst
// as it was, only for a type that the dialect has no number for.
func (d Dialect) Append(dst []byte, from Side, m Message) ([]byte, error) {
	number, ok := d.typeNumber(&m)
	if !ok {
		return dst, &Error{Field: m.Type.String(), Err: ErrUnsupported}
	}
	w := Writer{dialect: d, buf: dst}
	w.put(uint64(number), d.typeBits())
	if m.Type.IsReliable() {
		w.Uint16(m.Seq)
	}
	switch m.Type {
	case Unreliable, Reliable:
		w.messageID(m.ID)
	case Ack:
		w.ack(&m)
	case Connect:
	case Reject:
		w.Uint8(m.Reason)
	case Heartbeat:
		w.Uint8(m.PingID)
		if from == Client {
			w.Int16(m.RTT)
		}
	case Disconnect:
		if from == Server {
			w.Uint8(m.Reason)
		}
	case Notify:
		w.notify(&m)
	case Welcome, ClientConnected, ClientDisconnected:
		w.Uint16(m.ClientID)
	}
	w.Append(m.Payload)
	return w.buf, nil
}

func (d Dialect) typeBits() int {
	if d.BitPacked() {
		return 4
	}
	return 8
}

func (d Dialect) typeNumber(m *Message) (uint8, bool) {
	number := uint8(m.Type)
	switch {
	case d != V20:
		return number, uint64(number) <= mask(d.typeBits())
	case m.Type == Ack && m.namesAcked():
		return ackExtra, true
	case m.Type >= Connect && m.Type <= Disconnect:
		return number + 1, true
	default:
		return number, m.Type != Notify
	}
}

func (m *Message) namesAcked() bool { return m.Explicit || m.Acked != m.Last }

func (w *Writer) messageID(id uint16) {
	if w.dialect.BitPacked() {
		w.VarUint(uint64(id))
	} else {
		w.Uint16(id)
	}
}

func (w *Writer) ack(m *Message) {
	w.Uint16(m.Last)
	w.Uint16(m.Bits)
	if w.dialect.BitPacked() {
		w.Bool(m.namesAcked())
	}
	if w.dialect == V21 || w.dialect != Notes && m.namesAcked() {
		w.Uint16(m.Acked)
	}
}

func (w *Writer) notify(m *Message) {
	if w.dialect == Notes {
		w.messageID(m.ID)
		return
	}
	w.Uint16(m.Last)
	w.Uint8(uint8(m.Bits))
	w.Uint16(m.Seq)
}
