package wire

import (
	"encoding/binary"
	"fmt"
	"math"
	"strings"
)

// Kind tells the three uses of a command apart.
type Kind uint8

// The kinds.
const (
	// Request goes from a client to the server.
	Request Kind = iota
	// Reply goes to the client that asked.
	Reply
	// Broadcast goes to the other members of the sender's pool.
	Broadcast
)

// String returns "request", "reply" or "broadcast".
func (k Kind) String() string {
	return nameOf([]string{"request", "reply", "broadcast"}, "kind", int(k))
}

// Message is one datagram. Command, Kind and Status decide which of the other
// fields it carries; the encoder ignores the rest.
type Message struct {
	Command Command
	Kind    Kind
	// Status is a reply's verdict. A failure carries nothing else.
	Status Status

	// PlayerName, IPAddress and Port are the arguments of SUBSCRIBE.
	PlayerName, IPAddress string
	Port                  int32
	// AccessToken is in the reply to SUBSCRIBE.
	AccessToken string
	// ClientID is in the reply to SUBSCRIBE and in the broadcast of SPAWN.
	ClientID int32

	// PoolID is in SUBSCRIBE, UNSUBSCRIBE, END_POOL and the reply to START_POOL.
	PoolID int32
	// HasPoolID makes SUBSCRIBE carry a PoolID of 0, which it would leave out.
	// The decoder sets it on every SUBSCRIBE that has the field.
	HasPoolID bool
	// PoolName is the argument of START_POOL.
	PoolName string
	// ActivePools is in the reply to GET_ACTIVE_POOLS.
	ActivePools []int32

	// Key is in UPSERT and REMOVE, Value in UPSERT.
	Key   int32
	Value Value

	// PrefabID, Position (x, y, z) and Rotation (x, y, z, w) are in SPAWN.
	PrefabID int32
	Position [3]float32
	Rotation [4]float32
}

// The tags.
const (
	tagStatus      = "Status"
	tagPlayerName  = "PlayerName"
	tagIPAddress   = "IpAddress"
	tagPort        = "Port"
	tagAccessToken = "AccessToken"
	tagClientID    = "ClientId"
	tagPoolID      = "PoolId"
	tagPoolName    = "PoolName"
	tagActivePools = "ActivePools"
	tagKey         = "Key"
	tagValue       = "Value"
	tagPrefabID    = "PrefabId"
	tagPosition    = "Position"
	tagRotation    = "Rotation"
)

// layouts holds the tags of each command's request, successful reply and
// broadcast. Nil means that there is no such message.
var layouts = [...][3][]string{
	Subscribe:      {{tagPlayerName, tagIPAddress, tagPort, tagPoolID}, {tagAccessToken, tagClientID}},
	Unsubscribe:    {{tagPoolID}, {tagStatus}},
	StartPool:      {{tagPoolName}, {tagStatus, tagPoolID}},
	EndPool:        {{tagPoolID}, {tagStatus}},
	Upsert:         {{tagKey, tagValue}, nil, {tagKey, tagValue}},
	Remove:         {{tagKey}, {tagStatus}, {tagKey}},
	Spawn:          {{tagPrefabID, tagPosition, tagRotation}, {tagStatus}, {tagPrefabID, tagPosition, tagRotation, tagClientID}},
	GetActivePools: {{}, {tagStatus, tagActivePools}},
}

var failureLayout = []string{tagStatus}

func (m *Message) layout() []string {
	switch {
	case m.Command < Subscribe || m.Command > GetActivePools || m.Kind > Broadcast:
		return nil
	case m.Kind == Reply && m.Status != OK:
		return failureLayout
	case m.Kind == Request && m.Command == Subscribe && !m.HasPoolID && m.PoolID == 0:
		return layouts[Subscribe][Request][:3]
	}
	return layouts[m.Command][m.Kind]
}

// slot returns a pointer to the member of m that a tag names.
func (m *Message) slot(tag string) any {
	switch tag {
	case tagStatus:
		return (*int32)(&m.Status)
	case tagPlayerName:
		return &m.PlayerName
	case tagIPAddress:
		return &m.IPAddress
	case tagPort:
		return &m.Port
	case tagAccessToken:
		return &m.AccessToken
	case tagClientID:
		return &m.ClientID
	case tagPoolID:
		return &m.PoolID
	case tagPoolName:
		return &m.PoolName
	case tagActivePools:
		return &m.ActivePools
	case tagKey:
		return &m.Key
	case tagPrefabID:
		return &m.PrefabID
	case tagPosition:
		return &m.Position
	case tagRotation:
		return &m.Rotation
	}
	return &m.Value
}

func (m *Message) get(tag string) Value {
	switch p := m.slot(tag).(type) {
	case *int32:
		return Int(*p)
	case *string:
		return String(*p)
	case *[3]float32:
		return packFloats(p[:])
	case *[4]float32:
		return packFloats(p[:])
	case *[]int32:
		var bodies []byte
		for _, id := range *p {
			bodies = binary.LittleEndian.AppendUint32(bodies, uint32(id))
		}
		// A count that overflows belongs to a message far over MaxSize.
		return Value{typ: TypeArray, elem: TypeInt, count: uint16(len(*p)), data: string(bodies)}
	}
	return m.Value
}

// set stores a value, and reports whether it has the type and size that the tag needs.
func (m *Message) set(tag string, v Value) bool {
	switch p := m.slot(tag).(type) {
	case *int32:
		*p = v.Int()
		return v.typ == TypeInt
	case *string:
		*p = v.Text()
		return v.typ == TypeString
	case *[3]float32:
		return unpackFloats(p[:], v)
	case *[4]float32:
		return unpackFloats(p[:], v)
	case *[]int32:
		for _, item := range v.Items() {
			*p = append(*p, item.Int())
		}
		return v.elem == TypeInt
	}
	m.Value = v
	return true
}

func packFloats(floats []float32) Value {
	packed := make([]byte, 0, 16)
	for _, f := range floats {
		packed = binary.LittleEndian.AppendUint32(packed, math.Float32bits(f))
	}
	return Object(packed)
}

func unpackFloats(floats []float32, v Value) bool {
	packed := v.Bytes()
	if len(packed) != 4*len(floats) {
		return false
	}
	for i := range floats {
		floats[i] = math.Float32frombits(binary.LittleEndian.Uint32(packed[4*i:]))
	}
	return true
}

// Fields returns the fields that the message carries, in their order on the wire.
func (m Message) Fields() []Field {
	var fields []Field
	for _, tag := range m.layout() {
		fields = append(fields, Field{Name: tag, Value: m.get(tag)})
	}
	return fields
}

// String returns one line, such as "UPSERT broadcast Key=7 Value=FLOAT 1.5".
func (m Message) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%v %v", m.Command, m.Kind)
	for _, f := range m.Fields() {
		var shown any = f.Value.content()
		switch f.Name {
		case tagStatus:
			shown = m.Status
		case tagValue:
			shown = m.Value
		case tagActivePools:
			shown = m.ActivePools
		case tagPosition:
			shown = m.Position
		case tagRotation:
			shown = m.Rotation
		}
		fmt.Fprintf(&b, " %s=%v", f.Name, shown)
	}
	return b.String()
}
