package wire

const headerSize = 2

// Append appends the datagram of a message. After an error it returns dst as it was.
func (d Dialect) Append(dst []byte, m Message) ([]byte, error) {
	layout := m.layout()
	if layout == nil {
		return dst, &Error{Field: m.Command.String() + " " + m.Kind.String(), Err: ErrUnknownCommand}
	}
	header := d.Header(m.Command)
	out := append(dst, header[:]...)
	for _, tag := range layout {
		v := m.get(tag)
		if err := v.check(); err != nil {
			return dst, &Error{Field: tag, Offset: len(out) - len(dst), Err: err}
		}
		out, _ = AppendField(out, Field{Name: tag, Value: v}) // the tag is ours and the value is checked
	}
	if len(out)-len(dst) > MaxSize {
		return dst, &Error{Field: "message", Err: ErrTooLarge}
	}
	return out, nil
}

// Decode reads one datagram. After an error the message holds what was read
// before it. Its Command is zero if the size or the header is at fault, which
// is when a server drops a datagram without an answer.
func (d Dialect) Decode(from Side, data []byte) (Message, error) {
	var m Message
	switch {
	case len(data) < headerSize:
		return m, &Error{Field: "header", Err: ErrTruncated}
	case len(data) > MaxSize:
		return m, &Error{Field: "message", Err: ErrTooLarge}
	}
	for c := Subscribe; c <= GetActivePools; c++ {
		if d.Header(c) == [headerSize]byte(data) {
			m.Command = c
		}
	}
	if m.Command == 0 {
		return m, &Error{Field: "header", Err: ErrUnknownCommand}
	}
	if from == Server {
		m.classify(data[headerSize:])
	}
	m.HasPoolID = m.Command == Subscribe && m.Kind == Request
	layout := m.layout()
	if layout == nil {
		return m, &Error{Field: tagStatus, Offset: headerSize, Err: ErrWrongField}
	}
	at := headerSize
	for _, tag := range layout {
		if m.HasPoolID && tag == tagPoolID && at == len(data) {
			m.HasPoolID = false
			break
		}
		name, v, n, err := readField(data[at:])
		if err == nil && (string(name) != tag || !m.set(tag, v)) {
			err = ErrWrongField
		}
		if err != nil {
			return m, &Error{Field: tag, Offset: at, Err: err}
		}
		at += n
	}
	if at < len(data) {
		return m, &Error{Field: "message", Offset: at, Err: ErrTrailing}
	}
	return m, nil
}

// classify sets the Kind and Status of a server's message. A broadcast has the
// header of the reply, and is known by not starting with Status.
func (m *Message) classify(fields []byte) {
	m.Kind = Reply
	if name, v, _, _ := readField(fields); string(name) == tagStatus {
		m.Status = Status(v.Int())
	} else if layouts[m.Command][Broadcast] != nil {
		m.Kind = Broadcast
	}
}
