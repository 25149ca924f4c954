package wire

// Vector2 is two floats.
type Vector2 struct{ X, Y float32 }

// Vector3 is three floats.
type Vector3 struct{ X, Y, Z float32 }

// Quaternion is four floats, with W last.
type Quaternion struct{ X, Y, Z, W float32 }

// Vector2 writes the members of v in order.
func (w *Writer) Vector2(v Vector2) { w.floats(v.X, v.Y) }

// Vector3 writes the members of v in order.
func (w *Writer) Vector3(v Vector3) { w.floats(v.X, v.Y, v.Z) }

// Quaternion writes the members of q in order.
func (w *Writer) Quaternion(q Quaternion) { w.floats(q.X, q.Y, q.Z, q.W) }

func (w *Writer) floats(members ...float32) {
	for _, f := range members {
		w.Float32(f)
	}
}

// Vector2 reads two floats.
func (r *Reader) Vector2() Vector2 { return Vector2{r.Float32(), r.Float32()} }

// Vector3 reads three floats.
func (r *Reader) Vector3() Vector3 { return Vector3{r.Float32(), r.Float32(), r.Float32()} }

// Quaternion reads four floats.
func (r *Reader) Quaternion() Quaternion {
	return Quaternion{r.Float32(), r.Float32(), r.Float32(), r.Float32()}
}
