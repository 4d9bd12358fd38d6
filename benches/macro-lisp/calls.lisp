; Calls of every kind: recursive, nested, in tail position, and through closures.

(defn fib (n) (if (< n 2) n (+ (fib (- n 1)) (fib (- n 2)))))

(defn ackermann (m n)
  (if (= m 0) (+ n 1) (ackermann (- m 1) (if (= n 0) 1 (ackermann m (- n 1))))))

(defn adder (step) (fn (x) (+ x step)))

(defn sum-to (n sum)
  (if (= n 0) sum (let (add (adder n)) (sum-to (- n 1) (add sum)))))

(defn main (rounds sum)
  (if (= rounds 0)
      sum
      (main (- rounds 1) (+ (+ sum (fib 18)) (+ (ackermann 2 60) (sum-to 3000 0))))))
