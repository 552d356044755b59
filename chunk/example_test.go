package chunk_test

import (
	"encoding/binary"
	"fmt"
	"log"

	"github.com/propolis-store/propolis/chunk"
)

func ExampleSum() {
	payload := []byte("hello")
	span := binary.LittleEndian.AppendUint64(nil, uint64(len(payload)))
	addr, err := chunk.Sum(append(span, payload...))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(addr)
	// Output: a2322ed653c075c08a7847275537b74ba9f523c55341efe3df85565a78c6bb4a
}

func ExampleSign() {
	chunks := []chunk.Chunk{{Data: []byte("\x05\x00\x00\x00\x00\x00\x00\x00hello")}}
	if err := chunk.SumAll(chunks); err != nil {
		log.Fatal(err)
	}
	key := [32]byte{31: 1} // a real key is random
	signed := chunk.Sign(key, [chunk.IDSize]byte{}, chunks[0])
	owner, err := signed.Owner()
	if err != nil {
		log.Fatal(err)
	}
	stored := chunk.Chunk{Address: owner.Address(signed.ID), Data: signed.Bytes()}
	fmt.Printf("%x %t\n", owner, stored.Valid())
	// Output: 7e5f4552091a69125d5dfcb7b8c2659029395bdf true
}

func ExampleProximity() {
	fmt.Println(chunk.Proximity(chunk.Address{0b1010_0000}, chunk.Address{0b1011_0000}))
	// Output: 3
}
