; Calls of every kind: recursive, nested, in tail position, and through closures.

(define fib (lambda (n)
  (if (< n 2) n (+ (fib (- n 1)) (fib (- n 2))))))

(define tak (lambda (x y z)
  (if (< y x)
      (tak (tak (- x 1) y z) (tak (- y 1) z x) (tak (- z 1) x y))
      z)))

(define counter (lambda (count)
  (lambda (step) (begin (set-box! count (+ (unbox count) step)) (unbox count)))))

(define twice (lambda (f) (lambda (x) (f (f x)))))

(define count-down (lambda (n tick)
  (if (= n 0)
      (tick 0)
      (begin (tick ((twice (lambda (x) (+ x n))) 1))
             (count-down (- n 1) tick)))))

(define main (lambda (rounds sum)
  (if (= rounds 0)
      sum
      (main (- rounds 1) (+ (+ sum (fib 18)) (+ (tak 14 9 4) (count-down 1500 (counter (box 0)))))))))
