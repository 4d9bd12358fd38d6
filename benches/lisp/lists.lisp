; Builds, maps, filters and sorts lists. The last hundred results stay alive.

(define randoms (lambda (n seed rest)
  (if (= n 0) rest (randoms (- n 1) (% (+ (* seed 75) 74) 65537) (cons seed rest)))))

(define fold (lambda (f sum list)
  (if (null? list) sum (fold f (f sum (car list)) (cdr list)))))

(define reverse-onto (lambda (list rest)
  (if (null? list) rest (reverse-onto (cdr list) (cons (car list) rest)))))

(define map (lambda (f list)
  (reverse-onto (fold (lambda (rest x) (cons (f x) rest)) nil list) nil)))

(define filter (lambda (keep? list)
  (reverse-onto (fold (lambda (rest x) (if (keep? x) (cons x rest) rest)) nil list) nil)))

(define sort-onto (lambda (list rest)
  (if (null? list)
      rest
      ((lambda (pivot others)
         (sort-onto (filter (lambda (x) (< x pivot)) others)
                    (cons pivot (sort-onto (filter (lambda (x) (< pivot x)) others) rest))))
       (car list) (cdr list)))))

(define take (lambda (n list)
  (if (= n 0) nil (if (null? list) nil (cons (car list) (take (- n 1) (cdr list)))))))

(define history (box nil))

(define remember (lambda (list)
  (begin (set-box! history (cons list (take 99 (unbox history)))) list)))

(define main (lambda (rounds sum)
  (if (= rounds 0)
      sum
      (main (- rounds 1)
            (fold (lambda (sum pair) (% (+ (* sum 31) (cdr pair)) 1000003))
                  sum
                  (remember (map (lambda (x) (cons x (* x x)))
                                 (sort-onto (randoms 500 rounds nil) nil))))))))
