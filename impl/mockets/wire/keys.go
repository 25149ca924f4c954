package wire

import (
	"crypto/cipher"
	"crypto/des" //nolint:gosec // the protocol prescribes it
	"crypto/rsa"
	"crypto/sha1" //nolint:gosec // the protocol prescribes it
	"crypto/x509"
	"encoding/binary"
	"errors"
	"fmt"
	"math/big"
	"math/rand/v2"
	"net/netip"
)

const (
	keyBits    = 1024
	maxKeyBits = 4096
	secretSize = 8 + 1 + 4
	proofSize  = 16
)

// ErrKey is returned for key material that cannot be used.
var ErrKey = errors.New("mockets: bad key material")

// Key is the RSA key pair with which a side that means to move asks for a
// [Secret], in the IHMC dialect.
//
// The exchange is for compatibility with IHMC's library and is not security:
// nobody is authenticated, and the secret is a DES key.
type Key struct {
	private *rsa.PrivateKey
	public  []byte
}

// NewKey makes a 1024-bit key pair. Unlike rsa.GenerateKey it depends on
// random alone, so a seeded run repeats byte for byte.
func NewKey(random *rand.ChaCha8) *Key {
	const exponent = 65537
	one := big.NewInt(1)
	for {
		p, q := prime(random), prime(random)
		totient := new(big.Int).Mul(new(big.Int).Sub(p, one), new(big.Int).Sub(q, one))
		private := &rsa.PrivateKey{
			PublicKey: rsa.PublicKey{N: new(big.Int).Mul(p, q), E: exponent},
			D:         new(big.Int).ModInverse(big.NewInt(exponent), totient),
			Primes:    []*big.Int{p, q},
		}
		if private.D == nil {
			continue
		}
		private.Precompute()
		public, err := x509.MarshalPKIXPublicKey(&private.PublicKey)
		if err == nil && private.Validate() == nil {
			return &Key{private, public}
		}
	}
}

func prime(random *rand.ChaCha8) *big.Int {
	var b [keyBits / 16]byte
	for n := new(big.Int); ; {
		_, _ = random.Read(b[:]) // never fails
		b[0] |= 0xc0             // so that the product has all its bits
		b[len(b)-1] |= 1
		if n.SetBytes(b[:]).ProbablyPrime(0) {
			return n
		}
	}
}

// Public returns the public key as Suspend and CookieEcho's trailer carry it:
// a DER SubjectPublicKeyInfo. The caller must not change it.
func (k *Key) Public() []byte { return k.public }

// Open reads the secret in a SuspendAck or in CookieAck's trailer.
func (k *Key) Open(sealed []byte) (Secret, error) {
	plain, err := rsa.DecryptOAEP(sha1.New(), nil, k.private, sealed, nil) //nolint:gosec // see the import
	if err != nil {
		return Secret{}, fmt.Errorf("%w: the secret is not RSA-OAEP for our key", ErrKey)
	}
	if len(plain) != secretSize || plain[8] != 0 {
		return Secret{}, fmt.Errorf("%w: the secret is not 8 characters, a zero and a 4-byte nonce", ErrKey)
	}
	return Secret{Password: [8]byte(plain), Nonce: [4]byte(plain[9:])}, nil
}

// Secret is what both sides hold after the key exchange.
type Secret struct {
	// Password is the DES key. It has no zero byte.
	Password [8]byte
	Nonce    [4]byte
}

// NewSecret draws a secret.
func NewSecret(random *rand.ChaCha8) Secret {
	const alphabet = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
	var s Secret
	for i := range s.Password {
		s.Password[i] = alphabet[random.Uint64()%uint64(len(alphabet))]
	}
	be.PutUint32(s.Nonce[:], uint32(random.Uint64())|1) // to the library, zero means no secret
	return s
}

// Seal encrypts the secret for a peer's public key of 1024 to 4096 bits.
func (s Secret) Seal(random *rand.ChaCha8, public []byte) ([]byte, error) {
	parsed, _ := x509.ParsePKIXPublicKey(public)
	key, ok := parsed.(*rsa.PublicKey)
	if !ok || key.N.BitLen() < keyBits || key.N.BitLen() > maxKeyBits {
		return nil, fmt.Errorf("%w: want a DER RSA public key of %d to %d bits", ErrKey, keyBits, maxKeyBits)
	}
	plain := append(append(s.Password[:], 0), s.Nonce[:]...)
	sealed, err := rsa.EncryptOAEP(sha1.New(), random, key, plain, nil) //nolint:gosec // see the import
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrKey, err)
	}
	return sealed, nil
}

// AppendProof appends the body of a Resume or ReEstablish sent from the given
// address. One that is not IPv4 is written as zeros, which no peer checks.
func (s Secret) AppendProof(buf []byte, from netip.AddrPort) []byte {
	var b [proofSize]byte
	copy(b[:], s.Nonce[:])
	if ip := from.Addr().Unmap(); ip.Is4() {
		copy(b[4:], ip.AsSlice())
	}
	binary.LittleEndian.PutUint16(b[8:], from.Port())
	c := s.cipher()
	c.Encrypt(b[:], b[:])
	c.Encrypt(b[8:], b[8:])
	return append(buf, b[:]...)
}

// Verify reports whether the body of a Resume or ReEstablish holds the nonce
// and names the port that it came from.
func (s Secret) Verify(proof []byte, port uint16) bool {
	if len(proof) != proofSize {
		return false
	}
	var b [proofSize]byte
	c := s.cipher()
	c.Decrypt(b[:], proof)
	c.Decrypt(b[8:], proof[8:])
	return [4]byte(b[:]) == s.Nonce && binary.LittleEndian.Uint16(b[8:]) == port
}

func (s Secret) cipher() cipher.Block {
	c, _ := des.NewCipher(s.Password[:]) //nolint:gosec // fails only for another key size
	return c
}
