; Sorts lists with code that uses macros, and counts in atoms what exceptions report.

(defn randoms (n seed)
  (if (= n 0) (list) (cons seed (randoms (- n 1) (% (+ (* seed 75) 74) 65537)))))

(defn sort (items)
  (cond (empty? items) items
        'else (let (pivot (first items) others (rest items))
                (concat (sort (filter (fn (x) (< x pivot)) others))
                        (list pivot)
                        (sort (filter (fn (x) (< pivot x)) others))))))

(defn check (x)
  (when (= (% x 3) 0) (throw (list 'divisible x)))
  x)

(def failures (atom (list)))

(defn checked (x)
  (try (check x)
       error (do (swap! failures (fn (all) (cons error all))) 0)))

(defn main (rounds sum)
  (if (= rounds 0)
      sum
      (let (sorted (map checked (sort (randoms 100 rounds)))
            failed (count (deref failures)))
        (do (reset! failures (list))
            (main (- rounds 1) (fold (fn (sum x) (% (+ (* sum 31) x) 1000003)) (+ sum failed) sorted))))))
