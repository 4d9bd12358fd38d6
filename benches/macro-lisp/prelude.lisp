; In a template, ~x is the value of x, and @x is the items of that list.

(defmacro defn (fn (name parameters & body) `(def ~name (fn ~parameters (do @body)))))

(defn empty? (items) (= (count items) 0))

(defmacro cond (fn (& clauses)
  (if (empty? clauses)
      nil
      `(if ~(first clauses) ~(first (rest clauses)) (cond @(rest (rest clauses)))))))

(defmacro when (fn (test & body) `(if ~test (do @body) nil)))

(defn swap! (cell f) (reset! cell (f (deref cell))))

(defn fold (f sum items)
  (if (empty? items) sum (fold f (f sum (first items)) (rest items))))

(defn map (f items)
  (if (empty? items) items (cons (f (first items)) (map f (rest items)))))

(defn filter (keep? items)
  (cond (empty? items) items
        (keep? (first items)) (cons (first items) (filter keep? (rest items)))
        'else (filter keep? (rest items))))
