package vectors_test

import (
	"fmt"
	"log"

	"example.com/conform/vectors"
)

func ExampleLoad() {
	files, err := vectors.Load("pool")
	if err != nil {
		log.Fatal(err)
	}
	for _, f := range files {
		fmt.Println(f.Name(), len(f.Vectors) > 0)
	}
	_, err = vectors.Load("poo")
	fmt.Println(err)
	// Output:
	// pool-detail.json true
	// pool-summary.json true
	// no vectors for the protocol "poo"
}
